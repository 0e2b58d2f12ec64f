/* The start of the run, and its steps. */
#include "instance.h"
#include "sha256.h"

/* Whether some bytes differ from what they were when the FMU was built. */
static int differs(const int64_t *memory, size_t byte, size_t count) {
    return memcmp((const char *)memory + byte, cosim_image + byte, count) != 0;
}

static double draw(int64_t *memory, int64_t stream, int is_normal) {
    void *unused;
    const Raised *raised;
    memory[DRAWING_STREAM] = stream;
    memory[DRAWING_IS_NORMAL] = is_normal;
    ACT(&unused, &raised, memory + DRAWING, memory + INSTANT);
    return ((double *)memory)[DRAWING_VALUE];
}

/* `apply_parameters` returns why it cannot, or else nothing. It runs once, and for a fleet it is too long to optimise.
 */
#ifdef __clang__
#define UNOPTIMIZED __attribute__((optnone, noinline))
#else
#define UNOPTIMIZED __attribute__((optimize("O0"), noinline))
#endif
#include "parameters.h"

/* The inputs that have been set in this instant go out, each as one sample of it. */
static Status publish_inputs(Instance *instance) {
    Status status = OK;
    for (int64_t sender = 0; sender < SENDERS && !status; sender++)
        if (instance->progress.is_set[sender]) status = act(instance, senders[sender].publishing);
    instance->progress.has_new_inputs = 0;
    return status;
}

static Status hold_inputs(Instance *instance) {
    Status status = OK;
    for (int64_t sender = 0; sender < SENDERS && !status; sender++)
        if (instance->progress.is_set[sender]) status = act(instance, senders[sender].holding);
    return status;
}

/* Finishes the first instant. An importer may set more values after it has got some, so this may start over. */
static Status start(Instance *instance) {
    int64_t *memory = instance->memory, given[GIVEN_WORDS + 1];
    if (instance->progress.is_started) return OK;
    memcpy(given, memory + GIVEN, GIVEN_WORDS * WORD);
    load(instance, cosim_image, IMAGE_WORDS);
    memcpy(memory + GIVEN, given, GIVEN_WORDS * WORD);
    instance->progress.has_ended = 0;
    for (int64_t index = 0; index < STREAMS; index++)
        start_stream(memory + streams[index].word, memory[SEED], streams[index].name);
    double *nodes = malloc((NODES + 1) * sizeof *nodes);
    const char *obstacle = nodes ? apply_parameters(memory, nodes) : "there is no memory to start the run.";
    free(nodes);
    if (obstacle) return fail(instance, "%s", obstacle);
    /* Its default is a first sample too, which a fault can strike. The scenario's own `External` sends only if set. */
    for (int64_t sender = 0; sender < NAMED_INPUTS; sender++) instance->progress.is_set[sender] = 1;
    Status status = STREAMS ? act(instance, FIRST_TICKS) : OK;
    if (!status) status = publish_inputs(instance);
    if (!status) status = hold_inputs(instance);
    if (!status) status = run_to(instance, 0);
    instance->progress.is_started = status != ERROR;
    return status == ERROR ? ERROR : OK; /* the first step tells of an end */
}

#define LONGER "To run for longer, build it with --set duration=TIME."

/* An importer's time is a float, and may be a long sum of steps. It is trusted to so many nanoseconds. */
static double slack_ns(double time) { return 2 + fabs(time); }

static Status set_experiment(Instance *instance, double start_time, int has_stop_time, double stop_time) {
    if (!isfinite(start_time)) return fail(instance, "the start time is not finite.");
    instance->progress.start_time = start_time;
    if (has_stop_time && (stop_time - start_time) * 1e9 > DURATION_NS + slack_ns(stop_time))
        return fail(instance, "the FMU is to run for %.12g s, and its scenario lasts %s s. " LONGER,
                    stop_time - start_time, seconds(DURATION_NS).text);
    return OK;
}

static Status enter_initialization(Instance *instance) {
    if (!allows(instance, INSTANTIATED, "entering the initialisation")) return ERROR;
    instance->progress.phase = INITIALIZING;
    return OK;
}

static Status exit_initialization(Instance *instance) {
    if (!allows(instance, INITIALIZING, "leaving the initialisation") || start(instance)) return ERROR;
    instance->progress.phase = STEPPING;
    return OK;
}

static Status terminate(Instance *instance) {
    if (instance && instance->progress.phase == FAILED) return OK; /* the log ends with the cause */
    if (!allows(instance, STEPPING | ENDED | TERMINATED, "terminating")) return ERROR;
    instance->progress.phase = TERMINATED;
    return OK;
}

static double time_of(const Instance *instance) {
    return instance->progress.start_time + instance->memory[MACHINE_NOW_NS] / 1e9;
}

/* The instant at which a step ends, or one just past the duration.
 *
 * A step of whole nanoseconds counts from the present instant, so that no rounding in the importer's sum of such steps
 * can make it miss a tick. Any other ends at the importer's time, so that steps of 1/3 s do not drift.
 */
static int64_t end_of_step(const Instance *instance, double time, double step) {
    double elapsed = time - instance->progress.start_time + step, step_ns = step * 1e9;
    int64_t now_ns = instance->memory[MACHINE_NOW_NS];
    if (elapsed * 1e9 > DURATION_NS + slack_ns(time + step)) return DURATION_NS + 1;
    double whole = floor(elapsed), noise_ns = 1e-3 + 5e-7 * (fabs(time) + step);
    int64_t end_ns = (int64_t)whole * 1000000000 + llround((elapsed - whole) * 1e9);
    if (fabs(step_ns - round(step_ns)) <= noise_ns) {
        int64_t counted_ns = now_ns + llround(step_ns);
        if (llabs(counted_ns - end_ns) <= slack_ns(time + step) / 2) end_ns = counted_ns;
    }
    return end_ns < now_ns ? now_ns : end_ns > DURATION_NS ? DURATION_NS : end_ns;
}

/* A scheduled change comes after all else in its instant, so it is made when a step leaves that instant. */
static Status make_changes(Instance *instance, int64_t before_ns) {
    Status status = OK;
    int64_t *made = &instance->progress.changes_made;
    for (; !status && *made < CHANGES && changes[*made] < before_ns; ++*made)
        if (!(status = run_to(instance, changes[*made]))) status = act(instance, CHANGING);
    return status;
}

/* An importer reads the outputs of an instant, which must be finished for that, and only then sets its inputs. So the
 * sampled steps of the instant are taken back, and are taken again with those inputs. The first instant starts over.
 */
static Status take_new_inputs(Instance *instance) {
    int64_t now_ns = instance->memory[MACHINE_NOW_NS];
    if (!now_ns) {
        instance->progress.is_started = 0;
        return start(instance) ? ERROR : instance->progress.has_ended ? DISCARD : OK;
    }
    if (PAUSING) {
        memcpy(instance->paused + GIVEN, instance->memory + GIVEN, GIVEN_WORDS * WORD);
        replace_arena(instance, instance->paused, instance->progress.paused_words);
    }
    Status status = publish_inputs(instance);
    if (!status && PAUSING) status = run_to(instance, now_ns);
    return status ? status : hold_inputs(instance);
}

/* Leaves the present instant, and finishes a later one. */
static Status move_on(Instance *instance, int64_t end_ns) {
    memset(instance->progress.is_set, 0, sizeof instance->progress.is_set);
    Status status = make_changes(instance, end_ns);
    if (!status && PAUSING) {
        instance->memory[MACHINE_LIMIT_NS] = end_ns;
        if ((status = act(instance, PAUSING)) || (status = run_to(instance, end_ns))) return status;
        instance->progress.paused_words = instance->memory[USED];
        memcpy(instance->paused, instance->memory, instance->memory[USED] * WORD);
    }
    return status ? status : run_to(instance, end_ns);
}

static Status advance(Instance *instance, double time, double step) {
    if (!(step >= 0 && isfinite(step))) return fail(instance, "a step of %g s is not possible.", step);
    if (!(fabs(time - time_of(instance)) * 1e9 <= 1e3 * slack_ns(time)))
        return fail(instance, "a step is to start at t = %.12g s, and the FMU is at t = %.12g s.", time,
                    time_of(instance));
    int64_t now_ns = instance->memory[MACHINE_NOW_NS], wanted_ns = end_of_step(instance, time, step);
    int64_t end_ns = wanted_ns < DURATION_NS ? wanted_ns : DURATION_NS;
    Status status = instance->progress.has_new_inputs ? take_new_inputs(instance) : OK;
    if (!status) status = end_ns > now_ns ? move_on(instance, end_ns) : run_to(instance, now_ns);
    if (!status && wanted_ns > end_ns)
        return end(instance, "the scenario has come to its end, after %s s. " LONGER, seconds(DURATION_NS).text);
    return status;
}

/* Returns DISCARD if the run has ended, at the time that `time_of` gives. No further step is allowed then. */
static Status do_step(Instance *instance, double time, double step) {
    if (!allows(instance, STEPPING, "a step")) return ERROR;
    Status status = instance->progress.has_ended ? DISCARD : advance(instance, time, step);
    if (status == DISCARD) instance->progress.phase = ENDED;
    return status;
}
