/* A survey that finds a share of the halos. The map is their number per steradian. */
#include <ppsky/plugin.h>
#include <stdlib.h>

static const ppsky_parameter parameters[] = {
    {"completeness", PPSKY_NUMBER, "1", "", "The chance that a halo is found"}};

static ppsky_error create(ppsky_setup* setup, void** self) {
  const double completeness = setup->number(setup, "completeness");
  if (completeness < 0 || completeness > 1) return "completeness must be from 0 to 1";
  double* state = malloc(sizeof *state);
  if (state == NULL) return "out of memory";
  *state = completeness;
  *self = state;
  setup->add_map(setup, "", "1/sr", "Halos found", 0, 0);
  return NULL;
}

static ppsky_error points(const void* self, const ppsky_halos* halos, ppsky_points* sink) {
  const double completeness = *(const double*)self;
  const double centre = 0;
  const double one = 1;
  for (size_t i = 0; i < halos->count; ++i) {
    double chance = 0;
    halos->uniform(halos, i, "found", 0, 1, &chance);
    if (chance < completeness) sink->add(sink, i, 1, &centre, &centre, &one);
  }
  return NULL;
}

const ppsky_plugin ppsky_descriptor = {
    .version = PPSKY_PLUGIN_VERSION,
    .name = "counts",
    .description = "The number of halos that a survey finds",
    .min_mass = 1e13,
    .parameters = parameters,
    .parameter_count = sizeof parameters / sizeof *parameters,
    .create = create,
    .destroy = free,
    .points = points,
};
