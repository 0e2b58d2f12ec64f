/* An FMU that knows the standard's state machine, for either version (-DVERSION=2 or 3) and either interface.
 * It appends each illegal call, and the ends of its life, to the file that PROBE_LOG names. conftest.py describes it.
 *
 *   x' = u - decay * x, and x goes back to 0 at the wall;   y = gain * u + x + bias
 */
#include <math.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { OK, WARNING, DISCARD, ERROR, FATAL };
enum { MADE = 1, CONFIGURING = 2, STARTING = 4, EVENT = 8, CONTINUOUS = 16, STEPPING = 32, DISCARDED = 64, ENDED = 128,
       FAILED = 256, LOST = 512, RUNNING = EVENT | CONTINUOUS | STEPPING };
enum { TIME, U, Y, X, RATE, GAIN, DECAY, BIAS, TROUBLE, TROUBLE_TIME, WALL, RESETS, MARGIN, LABEL, LABEL_LENGTH, SIZE,
       TICK, SAMPLE, WRAP, TRIGGER, COUNTDOWN, COUNTDOWN_TIME, TEXT_IN, TEXT_OUT, PACE, PACED, PACED_TICKS,
       TOLERANCE, FINAL_STEPS, EVENTS, ECHOES = 30, COUNT = 60 };
enum { NO_TROUBLE, FAILS, IS_FATAL, DISCARDS, CRASHES, HANGS, ASKS_TO_END, WARNS, NEEDS_SHORT_STEPS, FAILS_TO_START,
       DISCARDS_BELOW_ZERO, FAILS_BELOW_ZERO, CANNOT_SAVE };

typedef struct {
    double v[COUNT][4], time, slope, earliest, last_completed, countdown, told_interval;
    char label[64], text[64];
    int mode;
    bool is_set;
} State;

typedef struct {
    State s;
    bool is_exchange, uses_events, may_return_early;
    int saved;
    double horizon; /* it was told that no state before this time will be set */
    char pacing[16]; /* the intervalVariability of the clock `paced`, which comes as the token */
    void *environment;
    void (*log)();
} Probe;

#define V(name) (p->s.v[name][0])
#if VERSION == 2
typedef int Boolean;
#define F(name) fmi2##name
#define STATE(before, after) fmi2##before##FMUstate##after
#define LOG(status, text) \
    ((void (*)(void *, const char *, int, const char *, const char *, ...))p->log)(p->environment, "probe", status, "", "%s at %g", text, p->s.time)
#else
typedef bool Boolean;
#define F(name) fmi3##name
#define STATE(before, after) fmi3##before##FMUState##after
#define LOG(status, text) p->log(p->environment, status, "", text)
#endif

static void note(const char *kind, const char *what) {
    FILE *file = fopen(getenv("PROBE_LOG"), "a");
    fprintf(file, "%s %s %d\n", kind, what, getpid());
    fclose(file);
}

#define REQUIRE(condition)                         \
    if (!(condition)) {                            \
        note("illegal", __func__);                 \
        LOG(ERROR, "illegal: " #condition);        \
        return ERROR;                              \
    }
#define IN(modes) REQUIRE(p->s.mode & (modes))

static int make_trouble(Probe *p, double time) {
    if (time < V(TROUBLE_TIME)) return OK;
    if (V(TROUBLE) == WARNS) return LOG(WARNING, "the bearing is warm"), WARNING;
    if (V(TROUBLE) < FAILS || V(TROUBLE) > HANGS) return OK;
    LOG(ERROR, "the bearing has seized");
    if (V(TROUBLE) == CRASHES) signal(SIGSEGV, SIG_DFL), raise(SIGSEGV);
    if (V(TROUBLE) == HANGS) note("life", "hang");
    while (V(TROUBLE) == HANGS) sleep(1);
    if (V(TROUBLE) == DISCARDS && VERSION == 2 && !p->is_exchange) p->s.mode = DISCARDED;
    if (V(TROUBLE) == DISCARDS) return DISCARD;
    p->s.mode = V(TROUBLE) == FAILS ? FAILED : LOST;
    return V(TROUBLE) == FAILS ? ERROR : FATAL;
}

static bool asks_to_end(Probe *p) { return V(TROUBLE) == ASKS_TO_END && p->s.time >= V(TROUBLE_TIME) - 1e-12; }

static void evaluate(Probe *p) {
    V(TIME) = p->s.time, V(Y) = V(GAIN) * V(U) + V(X) + V(BIAS), V(RATE) = V(U) - V(DECAY) * V(X);
    V(MARGIN) = V(WALL) - V(X), V(LABEL_LENGTH) = strlen(p->s.label);
    for (int in = ECHOES; in < COUNT; in += 2) memcpy(p->s.v[in + 1], p->s.v[in], sizeof p->s.v[in]);
}

static void meet_wall(Probe *p) {
    if (V(X) >= V(WALL) - 1e-12) V(X) = 0, V(RESETS) += 1, V(WRAP) = 1;
}

static Probe *make(const char *token, bool is_exchange, void *environment, void (*log)()) {
    Probe *p = calloc(1, sizeof(Probe));
    *p = (Probe){.is_exchange = is_exchange, .uses_events = is_exchange, .environment = environment, .log = log};
    p->s.mode = MADE, V(WALL) = 1e9, V(SIZE) = 2, p->s.told_interval = -1, p->horizon = -INFINITY;
    snprintf(p->pacing, sizeof p->pacing, "%s", token);
    note("life", "made");
    return p;
}

void F(FreeInstance)(Probe *p) {
    if (p->s.mode & (LOST | RUNNING) || (p->saved && p->s.mode != FAILED)) note("illegal", __func__);
    note("life", "freed");
    free(p);
}

int F(Terminate)(Probe *p) {
    IN(RUNNING | DISCARDED);
    note("life", "terminated");
    return p->s.mode = ENDED, OK;
}

int F(ExitInitializationMode)(Probe *p) {
    IN(STARTING);
    if (V(TROUBLE) == FAILS_TO_START) return LOG(ERROR, "the bearing has seized"), p->s.mode = FAILED, ERROR;
    return p->s.mode = p->uses_events ? EVENT : STEPPING, p->s.is_set = false, OK;
}

static bool may_set(Probe *p, unsigned at) {
    const bool is_input = at == U || at == TEXT_IN || (at >= ECHOES && at % 2 == 0);
    if (at == SIZE) return p->s.mode == CONFIGURING;
    if (p->s.mode & (MADE | STARTING)) return is_input ? VERSION == 3 || p->s.mode == STARTING : at != Y;
    if (p->s.mode == CONTINUOUS) return at == U || at >= 50; /* the continuous inputs */
    return p->s.mode & (EVENT | STEPPING) && (is_input || at == GAIN || at == PACE);
}

static bool may_get(Probe *p, unsigned at) {
    if (at == SAMPLE || at == COUNTDOWN_TIME) return p->s.mode == EVENT && V(at == SAMPLE ? TICK : COUNTDOWN);
    if (at == PACED_TICKS) return p->s.mode == EVENT && V(PACED);
    if (p->s.mode == STARTING) return VERSION == 3 || at != MARGIN;
    return p->s.mode & (RUNNING | DISCARDED | ENDED) && !(p->s.mode == STEPPING && p->s.is_set);
}

/* In version 3 the echoes of 8 and 32 bits are arrays. */
#define ACCESS(Name, type, is_array)                                                                  \
    int F(Get##Name)(Probe *p, const unsigned at[], size_t count, type values[], size_t size) {       \
        evaluate(p);                                                                                  \
        REQUIRE(VERSION == 2 || size == count * (is_array ? V(SIZE) : 1));                            \
        for (size_t i = 0; i < count; i++) {                                                          \
            REQUIRE(may_get(p, at[i]));                                                               \
            for (int k = 0; k < (is_array ? V(SIZE) : 1); k++) *values++ = (type)p->s.v[at[i]][k];    \
        }                                                                                             \
        return OK;                                                                                    \
    }                                                                                                 \
    int F(Set##Name)(Probe *p, const unsigned at[], size_t count, const type values[], size_t size) { \
        REQUIRE(VERSION == 2 || size == count * (is_array ? V(SIZE) : 1));                            \
        for (size_t i = 0; i < count; i++) {                                                          \
            REQUIRE(may_set(p, at[i]));                                                               \
            for (int k = 0; k < (is_array ? V(SIZE) : 1); k++) p->s.v[at[i]][k] = *values++;          \
        }                                                                                             \
        return p->s.is_set = p->s.mode == STEPPING, OK;                                               \
    }

int F(SetString)(Probe *p, const unsigned at[], size_t count, const char *values[]) {
    REQUIRE(may_set(p, at[0]));
    return snprintf(at[0] == LABEL ? p->s.label : p->s.text, 64, "%s", values[0]), OK;
}

int F(GetString)(Probe *p, const unsigned at[], size_t count, const char *values[]) {
    REQUIRE(may_get(p, at[0]));
    return values[0] = *p->s.text ? p->s.text : p->s.label, OK;
}

int STATE(Get, )(Probe *p, State **state) {
    IN(~(LOST | FAILED));
    if (V(TROUBLE) == CANNOT_SAVE) return p->s.mode = FAILED, ERROR;
    return p->saved++, *state = memcpy(malloc(sizeof(State)), &p->s, sizeof(State)), OK;
}

int STATE(Set, )(Probe *p, State *state) {
    IN(~LOST);
    REQUIRE(state->time >= p->horizon);
    return p->s = *state, OK;
}

int STATE(Free, )(Probe *p, State **state) {
    IN(~LOST);
    return p->saved--, free(*state), *state = NULL, OK;
}

int STATE(Serialized, Size)(Probe *p, State *state, size_t *size) { return *size = sizeof(State), OK; }
int STATE(Serialize, )(Probe *p, State *state, char *bytes, size_t size) { return memcpy(bytes, state, size), OK; }

static int deserialize(Probe *p, const char *bytes, size_t size, State **state) {
    REQUIRE(size == sizeof(State));
    return p->saved++, *state = memcpy(malloc(size), bytes, size), OK;
}

static void note_final(Probe *p, bool is_final) {
    if (is_final) p->horizon = p->s.time, V(FINAL_STEPS) += 1;
}

/* Exact without decay. It stops at the wall if it may return early. */
static int step(Probe *p, double time, double *length, bool is_final) {
    IN(STEPPING);
    REQUIRE(fabs(time - p->s.time) <= 1e-15 * time && *length > 0);
    note_final(p, is_final);
    if (V(TROUBLE) == NEEDS_SHORT_STEPS && *length > 0.03 && time >= V(TROUBLE_TIME)) {
        if (VERSION == 2) p->s.mode = DISCARDED, V(X) = NAN;
        return DISCARD;
    }
    const int status = make_trouble(p, time);
    if (status > WARNING) return status;
    if (p->may_return_early && V(U) > 0) *length = fmin(*length, (V(WALL) - V(X)) / V(U));
    if (V(TROUBLE) == ASKS_TO_END) *length = fmin(*length, V(TROUBLE_TIME) - time);
    V(X) += *length * (V(U) + p->s.slope * *length / 2 - V(DECAY) * V(X));
    V(U) += p->s.slope * *length;
    p->s.time = time + *length, p->s.is_set = false;
    if (!p->uses_events) meet_wall(p);
    return status;
}

int F(EnterEventMode)(Probe *p) {
    IN(CONTINUOUS | STEPPING);
    REQUIRE(p->uses_events && (!p->is_exchange || p->s.last_completed >= p->s.time));
    return p->s.mode = EVENT, p->s.earliest = p->s.time, V(EVENTS) += 1, OK;
}

int F(EnterContinuousTimeMode)(Probe *p) {
    IN(EVENT);
    return p->s.mode = CONTINUOUS, OK;
}

int F(SetTime)(Probe *p, double time) {
    IN(CONTINUOUS | EVENT);
    REQUIRE(time >= p->s.earliest);
    return p->s.time = time, OK;
}

int F(SetContinuousStates)(Probe *p, const double x[], size_t count) {
    IN(CONTINUOUS);
    return V(X) = x[0], OK;
}

static int give(Probe *p, int at, double *value) {
    IN(STARTING | EVENT | CONTINUOUS | ENDED);
    if (at == RATE && V(X) < 0 && (V(TROUBLE) == DISCARDS_BELOW_ZERO || V(TROUBLE) == FAILS_BELOW_ZERO)) {
        note("life", "refused");
        LOG(ERROR, "x is below zero");
        return V(TROUBLE) == DISCARDS_BELOW_ZERO ? DISCARD : (p->s.mode = FAILED, ERROR);
    }
    return evaluate(p), *value = V(at), OK;
}

int F(GetContinuousStates)(Probe *p, double x[], size_t count) { return give(p, X, x); }
int F(GetEventIndicators)(Probe *p, double z[], size_t count) { return give(p, MARGIN, z); }

int F(CompletedIntegratorStep)(Probe *p, Boolean is_final, Boolean *has_event, Boolean *ends) {
    IN(CONTINUOUS);
    REQUIRE(p->s.time >= p->s.last_completed);
    p->s.earliest = fmax(p->s.earliest, p->s.last_completed), p->s.last_completed = p->s.time;
    note_final(p, is_final);
    *has_event = false, *ends = asks_to_end(p);
    return make_trouble(p, p->s.time);
}

#if VERSION == 2

ACCESS(Real, double, false)
ACCESS(Integer, int, false)
ACCESS(Boolean, int, false)

Probe *fmi2Instantiate(char *name, int is_stepped, char *token, char *resources, void **callbacks) {
    return strncmp(resources, "file:///", 8) || strchr(resources, ' ') ? NULL : make(token, !is_stepped, callbacks[4], callbacks[0]);
}

int fmi2SetupExperiment(Probe *p, int has_tolerance, double tolerance, double start) {
    IN(MADE);
    return V(TOLERANCE) = has_tolerance * tolerance, p->s.time = p->s.earliest = start, OK;
}

int fmi2EnterInitializationMode(Probe *p) {
    IN(MADE);
    return p->s.mode = STARTING, OK;
}

int fmi2DoStep(Probe *p, double time, double length, int is_final) {
    const int status = step(p, time, &length, is_final);
    return asks_to_end(p) ? (p->s.mode = DISCARDED, DISCARD) : status;
}

int fmi2GetBooleanStatus(Probe *p, int kind, int *value) {
    IN(DISCARDED);
    return *value = kind == 3 && asks_to_end(p), OK;
}

int fmi2GetRealStatus(Probe *p, int kind, double *value) {
    IN(DISCARDED);
    REQUIRE(kind == 2);
    return *value = p->s.time, OK;
}

int fmi2SetRealInputDerivatives(Probe *p, const unsigned at[], size_t count, const int orders[], const double slopes[]) {
    IN(STEPPING);
    REQUIRE(at[0] == U && orders[0] == 1);
    return p->s.slope = slopes[0], OK;
}

int fmi2NewDiscreteStates(Probe *p, int info[8]) {
    IN(EVENT);
    return meet_wall(p), memset(info, 0, 32), info[3] = true, OK;
}

int fmi2GetDerivatives(Probe *p, double rate[], size_t count) { return give(p, RATE, rate); }
int fmi2DeSerializeFMUstate(Probe *p, char *bytes, size_t size, State **state) { return deserialize(p, bytes, size, state); }

#else

ACCESS(Float64, double, false)
ACCESS(Int32, int, false)
ACCESS(Int64, int64_t, false)
ACCESS(UInt64, uint64_t, false)
ACCESS(Boolean, bool, false)
ACCESS(Int8, int8_t, true)
ACCESS(Float32, float, true)

Probe *fmi3InstantiateModelExchange(char *name, char *token, char *resources, bool a, bool b, void *environment, void (*log)()) {
    return resources[strlen(resources) - 1] == '/' ? make(token, true, environment, log) : NULL;
}

Probe *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool a, bool b, bool uses_events,
                                   bool may_return_early, void *required, size_t count, void *environment, void (*log)()) {
    Probe *p = make(token, false, environment, log);
    return p->uses_events = uses_events, p->may_return_early = may_return_early && uses_events, p;
}

int fmi3EnterConfigurationMode(Probe *p) {
    IN(MADE);
    return p->s.mode = CONFIGURING, OK;
}

int fmi3ExitConfigurationMode(Probe *p) {
    IN(CONFIGURING);
    return p->s.mode = MADE, OK;
}

int fmi3EnterInitializationMode(Probe *p, bool has_tolerance, double tolerance, double start) {
    IN(MADE);
    V(TOLERANCE) = has_tolerance * tolerance;
    return p->s.mode = STARTING, p->s.time = p->s.earliest = start, OK;
}

int fmi3EnterStepMode(Probe *p) {
    IN(EVENT);
    return p->s.mode = STEPPING, p->s.is_set = false, OK;
}

int fmi3DoStep(Probe *p, double time, double length, bool is_final, bool *has_event, bool *ends, bool *is_early, double *reached) {
    const double wanted = length;
    const int status = step(p, time, &length, is_final);
    *has_event = p->uses_events && V(X) >= V(WALL) - 1e-12, *ends = asks_to_end(p);
    return *is_early = p->may_return_early && length < wanted, *reached = p->s.time, status;
}

int fmi3SetClock(Probe *p, const unsigned at[], size_t count, const bool values[]) {
    IN(EVENT);
    for (size_t i = 0; i < count; i++) V(at[i]) = values[i];
    if (V(TICK)) V(SAMPLE) = p->s.time;
    if (V(COUNTDOWN)) V(COUNTDOWN_TIME) = p->s.time;
    if (V(PACED)) {
        char time[32];
        snprintf(time, sizeof time, "%.12f", p->s.time);
        note("tick", time);
        V(PACED_TICKS) += 1;
    }
    return OK;
}

int fmi3GetClock(Probe *p, const unsigned at[], size_t count, bool values[]) {
    IN(EVENT);
    return meet_wall(p), values[0] = V(WRAP), V(WRAP) = 0, OK;
}

#define IS_PACED(kind) (!strcmp(p->pacing, kind))

/* `pace` is the interval of `paced`. A changing one is twice that after an odd tick, and zero after the fourth. */
static int give_pace(Probe *p, double *interval, int *qualifier) {
    const int ticks = V(PACED_TICKS);
    REQUIRE(p->s.mode == STARTING || !IS_PACED("fixed"));
    *interval = V(PACE) * (!IS_PACED("changing") ? 1 : ticks == 4 ? 0 : 1 + ticks % 2);
    *qualifier = *interval == p->s.told_interval ? 1 : 2;
    return p->s.told_interval = *interval, OK;
}

int fmi3GetShiftDecimal(Probe *p, const unsigned at[], size_t count, double shifts[]) {
    IN(STARTING);
    REQUIRE(at[0] == PACED && !IS_PACED("changing"));
    return shifts[0] = V(PACE) / 2, OK;
}

int fmi3SetIntervalDecimal(Probe *p, const unsigned at[], size_t count, const double intervals[]) {
    IN(STARTING);
    REQUIRE(at[0] == PACED && (IS_PACED("fixed") || IS_PACED("tunable")));
    return V(PACE) = V(BIAS) = intervals[0], OK;
}

/* The countdown starts with each trigger. */
int fmi3GetIntervalDecimal(Probe *p, const unsigned at[], size_t count, double intervals[], int qualifiers[]) {
    IN(STARTING | EVENT);
    if (at[0] == PACED) return give_pace(p, intervals, qualifiers);
    REQUIRE(at[0] == COUNTDOWN);
    return intervals[0] = 0.125, qualifiers[0] = p->s.countdown ? 2 : 1, p->s.countdown = 0, qualifiers[0] *= p->s.mode == EVENT, OK;
}

int fmi3UpdateDiscreteStates(Probe *p, bool *goes_on, bool *ends, bool *a, bool *moved, bool *has_next, double *next) {
    IN(EVENT);
    meet_wall(p);
    p->s.countdown = V(TRIGGER), V(TICK) = V(TRIGGER) = V(COUNTDOWN) = V(WRAP) = V(PACED) = 0;
    return *goes_on = *ends = *a = *has_next = false, *moved = true, OK;
}

int fmi3GetContinuousStateDerivatives(Probe *p, double rate[], size_t count) { return give(p, RATE, rate); }
int fmi3DeserializeFMUState(Probe *p, char *bytes, size_t size, State **state) { return deserialize(p, bytes, size, state); }

#endif
