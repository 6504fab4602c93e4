/* A version 1 plugin that every later host must load. Its maps hold what it read through each member of the
 * interface, so a member that moves shows as a wrong number. */
#include <ppsky/plugin.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  const ppsky_host* host;
  double scale;
} state;

static const ppsky_parameter parameters[] = {{"on", PPSKY_BOOLEAN, "true", "", "A boolean"},
                                             {"times", PPSKY_INTEGER, "2", "", "An integer"},
                                             {"scale", PPSKY_NUMBER, "1.5", "m", "A number"},
                                             {"unit", PPSKY_TEXT, "K", "", "A text"},
                                             {"terms", PPSKY_LIST, "[1, 4]", "", "A list"}};

static const char* const suffixes[] = {"ball", "halo", "random", "host"};

static ppsky_error create(ppsky_setup* setup, void** self) {
  size_t count = 0;
  const double* terms = setup->list(setup, "terms", &count);
  state* it = malloc(sizeof *it);
  if (it == NULL) return "out of memory";
  it->host = setup->host;
  it->scale = setup->number(setup, "on") * setup->number(setup, "times") * setup->number(setup, "scale") *
              terms[count - 1];
  for (int map = 0; map < 4; ++map) {
    setup->add_map(setup, suffixes[map], setup->text(setup, "unit"), "Frozen", 90,
                   map == 0 ? PPSKY_ZERO_MEAN : 0);
  }
  setup->add_gaussian_matter(setup, 100);
  *self = it;
  return NULL;
}

static ppsky_error radius(const void* self, double mass, double z, double* value) {
  const ppsky_host* host = ((const state*)self)->host;
  *value =
      host->halo_radius(host, host->convert_mass(host, mass, z, PPSKY_M200M, PPSKY_M500C), z, PPSKY_M500C);
  return NULL;
}

static ppsky_error profile(const void* self, double mass, double z, size_t count, const double* r,
                           double* values) {
  for (size_t i = 0; i < count; ++i) values[i] = ((const state*)self)->scale * mass * z / r[i];
  return NULL;
}

static ppsky_error amplitudes(const void* self, const ppsky_halos* halos, double* values) {
  (void)self;
  for (size_t i = 0; i < halos->count; ++i) memset(values + 4 * i + 1, 0, 3 * sizeof *values);
  return NULL;
}

static ppsky_error compensation(const void* self, double z, double* value) {
  *value = ((const state*)self)->scale * z;
  return NULL;
}

static double read_host(const ppsky_host* h, double z) {
  return h->version + h->with_matter + h->z_min + 2 * h->z_max + 3 * h->omega_m + 4 * h->omega_b + 5 * h->h +
         6 * h->n_s + 7 * h->sigma8 + 8 * h->w0 + 9 * h->wa + h->matter_density / 1e10 +
         h->distance(h, z) / 1e3 + h->hubble(h, z) / 1e2 + h->growth(h, z) +
         h->critical_density(h, z) / 1e11 + h->normal_quantile(0.975) + (double)h->poisson_quantile(0.5, 7);
}

static ppsky_error points(const void* self, const ppsky_halos* halos, ppsky_points* sink) {
  const double centre = 0;
  for (size_t i = 0; i < halos->count; ++i) {
    double flux[4] = {0};
    flux[1] = (double)halos->id[i] + halos->mass[i] / 1e14 + halos->redshift[i] + halos->distance[i] +
              2 * halos->radial_velocity[i] + 3 * halos->position[3 * i + 2] + 4 * halos->velocity[3 * i];
    halos->uniform(halos, i, "frozen", 5, 1, &flux[2]);
    flux[3] = read_host(((const state*)self)->host, halos->redshift[i]);
    sink->add(sink, i, 1, &centre, &centre, flux);
  }
  return NULL;
}

static ppsky_error matter(const void* self, double z, double* at_rest, double* per_velocity) {
  at_rest[0] = ((const state*)self)->scale;
  per_velocity[1] = z;
  return NULL;
}

const ppsky_plugin ppsky_descriptor = {
    1,       PPSKY_NEEDS_VELOCITY, "frozen",     "Version 1", 1e13, parameters, 5, create, free, radius,
    profile, amplitudes,           compensation, points,      NULL, matter};
