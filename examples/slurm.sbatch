#!/bin/bash
# A sky on a Slurm cluster, with room for configs/websky.toml:
#   sbatch slurm.sbatch CONFIG OUTPUT
# If the job reaches its time limit, submit it again: --resume goes on from the last saved piece.
#SBATCH --job-name=ppsky
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=16
#SBATCH --mem=0
#SBATCH --time=04:00:00
#SBATCH --signal=TERM@300
set -euo pipefail

job=(ppsky --config "$1" --output "$2" --threads "$SLURM_CPUS_PER_TASK" --resume)

# Run this line on a login node too: it finds a mistake before the job has waited in the queue.
"${job[@]}" --dry-run --ranks "$SLURM_NTASKS"

# Open MPI finds its other ranks through PMIx. With MPICH or Intel MPI, set SLURM_MPI_TYPE=pmi2.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" "${job[@]}"
