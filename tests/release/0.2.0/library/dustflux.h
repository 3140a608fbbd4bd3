/* The C interface of dustflux. Build the library with `dustflux build-library FOLDER`.
 *
 * Fields are flat arrays in SI units, in any order of cells that is the same for all of them.
 * Every function returns a status; dustflux_message() then tells the cause of a failure.
 * Use one model from one thread at a time.
 */
#ifndef DUSTFLUX_H
#define DUSTFLUX_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { DUSTFLUX_OK = 0, DUSTFLUX_FAILED = 1, DUSTFLUX_BAD_INPUT = 2 };

int dustflux_create(int *model, size_t cells, const char *scheme);
int dustflux_destroy(int model);

/* A parameter of the scheme, or "bins", "elements", "threads" or "diagnostics" ("true"). Before the first step. */
int dustflux_set_option(int model, const char *name, const char *value);

/* Copy in a field, of one value or one per cell, or "state". Surface fields come before the first step;
 * weather holds until it is set again. */
int dustflux_set_float(int model, const char *name, const float *values, size_t count);
int dustflux_set_double(int model, const char *name, const double *values, size_t count);

/* Bind an array once, in place of a copy at every step: each step then reads a weather field from it, or writes
 * "dust_emission", "by_size" or "by_element" into it. It must stay where it is until the model is destroyed, or that
 * name is bound or set again. After a refused step it holds no result. */
int dustflux_bind_float(int model, const char *name, float *values, size_t count);
int dustflux_bind_double(int model, const char *name, double *values, size_t count);

/* Advance by dt seconds. A refused step leaves the state as it was. */
int dustflux_step(int model, double dt);

/* Copy out "dust_emission" (kg m-2 s-1), "by_size" or "by_element" (all cells of one, then the next),
 * "total_mass" (kg), "state" (doubles only), or with diagnostics "limiting_factor" and the scheme's others. */
int dustflux_size(int model, const char *name, size_t *count);
int dustflux_get_float(int model, const char *name, float *values, size_t count);
int dustflux_get_double(int model, const char *name, double *values, size_t count);

/* Write this tile's state to a restart file, which is replaced whole; or continue from one. */
int dustflux_save_state(int model, const char *path);
int dustflux_load_state(int model, const char *path);

/* Of this thread's latest call; empty after a success. */
const char *dustflux_message(void);

#ifdef __cplusplus
}
#endif

#endif
