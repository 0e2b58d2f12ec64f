/* The rest of a tiny FMU of version 2, whose time is `t` and whose variables are `r`, with the states first.
 * Its own code may define each of the macros below, as statements that can return a status. */
#ifndef SETUP
#define SETUP
#endif
#ifndef STEP
#define STEP
#endif
#ifndef OUTPUTS
#define OUTPUTS
#endif
#ifndef RATES
#define RATES
#endif
#ifndef INDICATORS
#define INDICATORS
#endif
#ifndef COMPLETED
#define COMPLETED
#endif
#ifndef EVENT
#define EVENT
#endif
#ifndef NOMINAL
#define NOMINAL 1
#endif

typedef struct { int again, ends, new_nominals, new_states, has_next; double next; } Info;
static void (*say)(void *, const char *, int, const char *, const char *, ...), *environment;
static int is_logging;

void *fmi2Instantiate(char *name, int kind, char *guid, char *uri, void **callbacks, int is_shown, int logs) {
    return say = callbacks[0], environment = callbacks[4], is_logging = logs, r;
}
void fmi2FreeInstance(void *c) {}
int fmi2SetupExperiment(void *c, int has_tolerance, double tolerance, double start, int has_stop, double stop) {
    t = start;
    SETUP;
    return 0;
}
int fmi2EnterInitializationMode(void *c) { return 0; }
int fmi2ExitInitializationMode(void *c) { return 0; }
int fmi2Terminate(void *c) { return 0; }
int fmi2SetReal(void *c, unsigned *at, size_t n, double *v) { while (n--) r[at[n]] = v[n]; return 0; }
int fmi2GetReal(void *c, unsigned *at, size_t n, double *v) { OUTPUTS; while (n--) v[n] = r[at[n]]; return 0; }
int fmi2DoStep(void *c, double now, double h, int is_final) { t = now + h; STEP; return 0; }
int fmi2SetTime(void *c, double time) { return t = time, 0; }
int fmi2SetContinuousStates(void *c, double *x, size_t n) { while (n--) r[n] = x[n]; return 0; }
int fmi2GetContinuousStates(void *c, double *x, size_t n) { while (n--) x[n] = r[n]; return 0; }
int fmi2GetNominalsOfContinuousStates(void *c, double *x, size_t n) { while (n--) x[n] = NOMINAL; return 0; }
int fmi2GetDerivatives(void *c, double *dx, size_t n) { RATES; return 0; }
int fmi2GetEventIndicators(void *c, double *z, size_t n) { INDICATORS; return 0; }
int fmi2CompletedIntegratorStep(void *c, int is_final, int *has_event, int *ends) {
    *has_event = *ends = 0;
    COMPLETED;
    return 0;
}
int fmi2EnterEventMode(void *c) { return 0; }
int fmi2NewDiscreteStates(void *c, Info *info) { *info = (Info){0}; EVENT; return 0; }
int fmi2EnterContinuousTimeMode(void *c) { return 0; }
