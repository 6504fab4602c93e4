/* A version 1 line plugin that every later host must load. */
#include <ppsky/plugin.h>

static ppsky_error create(ppsky_setup* setup, void** self) {
  *self = NULL;
  setup->add_line(setup, 100);
  setup->add_channels(setup, 40, 60, 2, "Frozen");
  return NULL;
}

static ppsky_error luminosities(const void* self, const ppsky_halos* halos, double* values) {
  (void)self;
  for (size_t i = 0; i < halos->count; ++i) values[i] = halos->mass[i] / 1e6;
  return NULL;
}

const ppsky_plugin ppsky_descriptor = {
    .version = 1, .name = "frozen_line", .min_mass = 1e10, .create = create, .luminosities = luminosities};
