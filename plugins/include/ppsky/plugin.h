/* The interface between ppsky and its plugins, in C99. A plugin describes physics; the host owns the pixels,
 * the threads and MPI. C++ authors will prefer <ppsky/plugin.hpp>.
 *
 * Units: Msun, comoving Mpc, km/s, GHz and steradians, with no h. A mass is M200m unless it says otherwise.
 * Later versions only append members, and never to a struct that a plugin lays out as an array. Every later
 * host loads a version 1 plugin.
 */
#ifndef PPSKY_PLUGIN_H
#define PPSKY_PLUGIN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PPSKY_PLUGIN_VERSION 2

/* Types of parameters. A list holds numbers; one number given for it is a list of one. */
enum { PPSKY_BOOLEAN = 1, PPSKY_INTEGER = 2, PPSKY_NUMBER = 3, PPSKY_TEXT = 4, PPSKY_LIST = 5 };
/* Mass definitions. */
enum { PPSKY_M200M = 0, PPSKY_M200C = 1, PPSKY_M500C = 2 };
/* Flags of a map. ZERO_MEAN: the host takes away what matter at the mean density would add. LENSES_CMB: it is
 * the CMB's convergence. PART_OF_CMB: tables of the CMB's spectra hold the power that its potential_weights
 * give, so the host draws that much less. SHEAR: two such maps follow a convergence and get no signal; the
 * host fills them with its shear. COUNTS: it counts the point sources, and the host lists them all. */
enum { PPSKY_ZERO_MEAN = 1, PPSKY_LENSES_CMB = 2, PPSKY_PART_OF_CMB = 4, PPSKY_SHEAR = 8, PPSKY_COUNTS = 16 };
/* Flags of a plugin. NEEDS_VELOCITY: a catalogue without velocities is refused. Lines imply it. */
enum { PPSKY_NEEDS_VELOCITY = 1 };

/* NULL for success, or else the cause. The text must last until this thread's next call to the plugin. */
typedef const char* ppsky_error;

typedef struct ppsky_parameter {
  const char* name; /* letters, digits and underscores */
  int32_t type;
  const char* default_value; /* such as "true", "8", "1e12", "li" or "[217, 353]" */
  const char* unit;
  const char* help;
} ppsky_parameter;

/* Another default for a parameter. */
typedef struct ppsky_default {
  const char* name;
  const char* value;
} ppsky_default;

/* A band that the run observes. It reports an intensity I as the sum of weights[i] I(frequencies[i]), which
 * is I(ghz) if the frequency times I is constant, as in Planck's maps. A single frequency has one weight
 * of 1. */
typedef struct ppsky_band {
  const char* name; /* for a map's suffix */
  double ghz;       /* nominal */
  size_t count;
  const double* frequencies;
  const double* weights;
} ppsky_band;

/* The run and its cosmology. It lasts as long as the plugin's instance, and any thread may use it. */
typedef struct ppsky_host ppsky_host;
struct ppsky_host {
  uint32_t version;
  int32_t with_matter; /* whether this run paints matter as well as halos */
  double z_min, z_max;
  /* omega_m and matter_density count the matter that clusters, which massive neutrinos do not. */
  double omega_m, omega_b, h, n_s, sigma8, w0, wa;
  double matter_density; /* comoving, in Msun/Mpc^3 */

  double (*distance)(const ppsky_host* host, double z);
  double (*hubble)(const ppsky_host* host, double z);           /* km/s/Mpc */
  double (*growth)(const ppsky_host* host, double z);           /* 1 today */
  double (*critical_density)(const ppsky_host* host, double z); /* proper, in Msun/Mpc^3 */
  /* The comoving radius that encloses a mass of this definition. */
  double (*halo_radius)(const ppsky_host* host, double mass, double z, int32_t definition);
  /* Through an NFW profile with the concentration of Duffy et al. (2008). */
  double (*convert_mass)(const ppsky_host* host, double mass, double z, int32_t from, int32_t to);
  /* These turn a uniform number into a unit normal and into a Poisson number. */
  double (*normal_quantile)(double uniform);
  int64_t (*poisson_quantile)(double uniform, double mean);

  /* Since version 2. */
  double omega_nu;
  double draw_mass; /* every halo above it comes one by one; lighter ones may enter by mean and variance */
  double (*growth_rate)(const ppsky_host* host, double z); /* dln D / dln a */
  /* Of Tinker et al. (2008): dn / dln M per comoving Mpc^3. */
  double (*mass_function)(const ppsky_host* host, double mass, double z);
  size_t band_count; /* 0 unless the run observes */
  const ppsky_band* (*band)(const ppsky_host* host, size_t index);
};

/* Gives a new instance its parameters and takes its maps. It, and all it returns, lasts until create() ends.
 * The host reports a misuse, such as an undeclared parameter, after create(). */
typedef struct ppsky_setup ppsky_setup;
struct ppsky_setup {
  const ppsky_host* host;

  double (*number)(ppsky_setup* setup, const char* name); /* also for an integer or a boolean */
  const char* (*text)(ppsky_setup* setup, const char* name);
  const double* (*list)(ppsky_setup* setup, const char* name, size_t* count);

  /* The map is named after the plugin, then "_" and the suffix if there is one. ghz is 0 if it has none. */
  void (*add_map)(ppsky_setup* setup, const char* suffix, const char* unit, const char* description,
                  double ghz, uint32_t flags);
  /* A line plugin declares its lines and, in place of maps, equal channels in rising order. */
  void (*add_line)(ppsky_setup* setup, double rest_ghz);
  void (*add_channels)(ppsky_setup* setup, double low_ghz, double high_ghz, int64_t count,
                       const char* description);
  /* Asks for the matter between z_max and this redshift, as a Gaussian field. */
  void (*add_gaussian_matter)(ppsky_setup* setup, double z);

  /* Since version 2. Each unit of the map that was added last adds this many uK_CMB to a band's sky. */
  void (*add_to_band)(ppsky_setup* setup, size_t band, double microkelvin);
};

/* A batch of halos, as arrays that last until the call ends. */
typedef struct ppsky_halos ppsky_halos;
struct ppsky_halos {
  size_t count;
  const int64_t* id;
  const double* mass;
  const double* redshift; /* cosmological */
  const double* distance;
  const double* radial_velocity; /* positive when receding */
  const double* position;        /* x, y and z of each halo in turn, from the observer */
  const double* velocity;        /* likewise */

  /* Numbers first to first + count - 1 of a stream in (0, 1) that depends on the seed, the halo's ID and the
   * purpose alone. Plugins that name one purpose get the same numbers. Use no other source of randomness. */
  void (*uniform)(const ppsky_halos* halos, size_t halo, const char* purpose, size_t first, size_t count,
                  double* numbers);
};

/* Takes point sources. Offsets from the halo's centre lie across the line of sight, in Mpc. `flux` has, for
 * each source in turn, a value for each map, in the map's unit times steradians. The host copies all three.
 */
typedef struct ppsky_points ppsky_points;
struct ppsky_points {
  void (*add)(ppsky_points* points, size_t halo, size_t count, const double* east, const double* north,
              const double* flux);
  /* Since version 2. The same with each source's observed redshift, for a list, where it is not its halo's.
   */
  void (*add_with_redshifts)(ppsky_points* points, size_t halo, size_t count, const double* east,
                             const double* north, const double* flux, const double* redshifts);
};

/* Leave out, as NULL, what does not apply. Between create() and destroy() the functions are called from many
 * threads at once, maybe more than once for a halo, and must give the same answer each time. */
typedef struct ppsky_plugin {
  uint32_t version; /* PPSKY_PLUGIN_VERSION */
  uint32_t flags;
  const char* name;
  const char* description;
  double min_mass; /* the default of the parameter min_mass, which the host adds and applies */
  const ppsky_parameter* parameters;
  size_t parameter_count;

  /* Required. It may store anything in *self. If it fails, destroy() is not called. */
  ppsky_error (*create)(ppsky_setup* setup, void** self);
  void (*destroy)(void* self);

  /* Where the profile ends, and how far point sources may lie from the centre. */
  ppsky_error (*radius)(const void* self, double mass, double z, double* radius);
  /* The signal per comoving Mpc of line of sight, at distances r from the centre. The host tabulates it. */
  ppsky_error (*profile)(const void* self, double mass, double z, size_t count, const double* r,
                         double* values);
  /* For each halo in turn, the factor on its profile in each map. They are all 1 beforehand. */
  ppsky_error (*amplitudes)(const void* self, const ppsky_halos* halos, double* amplitudes);
  /* When matter is painted too, each halo loses its whole signal again, as a uniform sphere in which the
   * profile has this value. 0 for none. */
  ppsky_error (*compensation)(const void* self, double z, double* value);

  /* Add each halo's sources before the next halo's. */
  ppsky_error (*points)(const void* self, const ppsky_halos* halos, ppsky_points* points);
  /* For each halo in turn, each line's luminosity in Lsun. They are all 0 beforehand. */
  ppsky_error (*luminosities)(const void* self, const ppsky_halos* halos, double* luminosities);
  /* What one Mpc of matter at the mean density adds to each map: at rest, and for each km/s of recession.
   * They are all 0 beforehand. */
  ppsky_error (*matter)(const void* self, double z, double* at_rest, double* per_velocity);

  /* Since version 2. What one Mpc adds to each map for each Mpc^2 of psi, the linear potential today:
   * psi(k) = delta(k, z = 0) / k^2. They are all 0 beforehand. */
  ppsky_error (*potential_weights)(const void* self, double z, double* per_potential);
  /* These take the place of the parameters' defaults in a run that observes. */
  const ppsky_default* observing_defaults;
  size_t observing_default_count;
} ppsky_plugin;

/* The one symbol that a plugin defines. */
__attribute__((visibility("default"))) extern const ppsky_plugin ppsky_descriptor;

#ifdef __cplusplus
}
#endif

#endif
