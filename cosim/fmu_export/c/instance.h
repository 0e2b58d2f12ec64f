/* One instance of the FMU: its arena, its log, and its calls of compiled code. Instances share nothing that changes. */
#include "types.h"

#include "scenario.h"

/* In the order of the standard's own statuses. */
typedef enum { OK, WARNING, DISCARD, ERROR } Status;

typedef enum { INSTANTIATED = 1, INITIALIZING = 2, STEPPING = 4, ENDED = 8, TERMINATED = 16, FAILED = 32 } Phase;
#define BEFORE_THE_START (INSTANTIATED | INITIALIZING)

/* All of an instance's state that is not in its arena. */
typedef struct {
    int64_t phase, changes_made;
    int64_t is_started; /* whether the arena is at its first instant, with the values that are given now */
    int64_t has_ended;  /* by a component's wish, or at the end of the duration */
    double start_time;
    int64_t has_new_inputs;      /* which have been set, and not sent yet */
    int64_t is_set[SENDERS + 1]; /* in the present instant */
    int64_t paused_words;
} Progress;

typedef struct {
    int64_t *memory;
    int64_t *paused; /* if the FMU is PAUSING, the arena as it was before the sampled steps of the present instant */
    void *allocation, *environment;
    void (*logger)(void);
    Progress progress;
    int has_outputs; /* whether they have been read in this instant */
    char name[];
} Instance;

/* Each version of the standard defines this. */
static void write_log(const Instance *instance, Status status, const char *message);

#define MESSAGE_BYTES 2048

static void log_list(const Instance *instance, Status status, const char *format, va_list arguments) {
    char message[MESSAGE_BYTES];
    vsnprintf(message, sizeof message, format, arguments);
    if (instance->logger) write_log(instance, status, message);
}

/* After a failure no step succeeds, so an importer that overlooks it gets no wrong results. */
__attribute__((format(printf, 2, 3))) static Status fail(Instance *instance, const char *format, ...) {
    va_list arguments;
    if (!instance) return ERROR;
    va_start(arguments, format);
    log_list(instance, ERROR, format, arguments);
    va_end(arguments);
    instance->progress.phase = FAILED;
    return ERROR;
}

__attribute__((format(printf, 2, 3))) static Status end(Instance *instance, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    log_list(instance, WARNING, format, arguments);
    va_end(arguments);
    instance->progress.has_ended = 1;
    return DISCARD;
}

/* Whether a call is allowed now. If it is not, the instance fails. */
static int allows(Instance *instance, int phases, const char *call) {
    if (!instance) return 0;
    int64_t phase = instance->progress.phase;
    if (phase & phases) return 1;
    const char *when = phase == FAILED         ? "after an error. Reset the FMU, or set an earlier state"
                       : phase == ENDED        ? "after the FMU has asked to terminate"
                       : phase == TERMINATED   ? "after the FMU has been terminated"
                       : phase == STEPPING     ? "after the initialisation"
                       : phase == INITIALIZING ? "during the initialisation"
                                               : "before the initialisation";
    fail(instance, "%s is not allowed %s.", call, when);
    return 0;
}

typedef struct {
    char text[32];
} Seconds;

static Seconds seconds(int64_t ns) {
    Seconds result;
    int length =
        snprintf(result.text, sizeof result.text, "%lld.%09d", (long long)(ns / 1000000000), (int)(ns % 1000000000));
    while (result.text[length - 1] == '0') length--;
    result.text[result.text[length - 1] == '.' ? length - 1 : length] = 0;
    return result;
}

/* Memory. Outside an instance, each relocated word holds the number of its target in place of an address. */

static void put_addresses(int64_t *words) {
    for (int64_t index = 0; index < RELOCATIONS; index++) {
        int64_t *word = words + relocations[index];
        *word = *word > 0 && *word <= TARGETS ? (int64_t)(intptr_t)targets[*word - 1] : 0;
    }
}

static void replace_arena(Instance *instance, const void *words, int64_t count) {
    int64_t *memory = instance->memory;
    if (memory[USED] > count) memset(memory + count, 0, (memory[USED] - count) * WORD);
    memcpy(memory, words, count * WORD);
    instance->has_outputs = 0;
}

static void load(Instance *instance, const void *words, int64_t count) {
    replace_arena(instance, words, count);
    put_addresses(instance->memory);
}

static void save(const int64_t *arena, int64_t *words) {
    memcpy(words, arena, arena[USED] * WORD);
    for (int64_t index = 0; index < RELOCATIONS; index++) {
        int64_t *word = words + relocations[index], number = TARGETS;
        while (number && (int64_t)(intptr_t)targets[number - 1] != *word) number--;
        *word = number;
    }
}

static Status reset(Instance *instance) {
    if (!instance) return ERROR;
    load(instance, cosim_image, IMAGE_WORDS);
    instance->progress = (Progress){.phase = INSTANTIATED};
    return OK;
}

static void free_instance(Instance *instance) {
    if (instance) free(instance->allocation);
    free(instance);
}

/* The arena is mostly address space: only the pages that the run touches cost memory. `obstacle` refuses. */
static Instance *new_instance(const char *name, const char *token, const char *obstacle, void *environment,
                              void (*logger)(void)) {
    Instance *instance = calloc(1, sizeof *instance + strlen(name ? name : "") + 1);
    if (!instance) return NULL;
    strcpy(instance->name, name ? name : "");
    instance->environment = environment;
    instance->logger = logger;
    if (!obstacle && (!token || strcmp(token, TOKEN)))
        obstacle = "its binary and its modelDescription.xml are of different builds";
    if (!obstacle && !(instance->allocation = calloc((PAUSING ? 2 : 1) * (size_t)CAPACITY_WORDS + 16, WORD)))
        obstacle = "there is no memory for it";
    if (obstacle) {
        fail(instance, "the FMU cannot be instantiated: %s.", obstacle);
        free_instance(instance);
        return NULL;
    }
    instance->memory = (int64_t *)((char *)instance->allocation + -(uintptr_t)instance->allocation % 64);
    instance->paused = instance->memory + CAPACITY_WORDS;
    reset(instance);
    return instance;
}

/* Errors of compiled code. */

static const char *owner_of(int64_t action) {
    for (int64_t index = 0; index < OWNERS; index++)
        if (owners[index].word == action) return owners[index].name;
    return "cosim";
}

static const Exception *exception_of(const Raised *raised) {
    static const Exception unknown = {.kind = FAILURE, .message = "its compiled code has raised an exception"};
    for (const Exception *one = exceptions; raised && one < exceptions + EXCEPTIONS; one++)
        if (one->length == raised->length && !memcmp(one->pickled, raised->pickled, one->length)) return one;
    return &unknown;
}

static int is_finite(const int64_t *memory, const Field *field) {
    for (int64_t word = field->word; word < field->word + field->words; word++)
        if (!isfinite(((const double *)memory)[word])) return 0;
    return 1;
}

static Status explain(Instance *instance, const Raised *raised) {
    const int64_t *memory = instance->memory, diverged = memory[MACHINE_DIVERGED_WORD];
    const char *owner = owner_of(memory[MACHINE_ACTIVE]);
    const Exception *exception = exception_of(raised);
    Seconds now = seconds(memory[MACHINE_NOW_NS]);
    for (const Field *field = fields; field < fields + FIELDS; field++) {
        int has_diverged = diverged >= field->word && diverged < field->word + field->words;
        int is_sample = !diverged && exception->kind == NOT_FINITE && !strcmp(field->component, owner);
        if (has_diverged || (is_sample && !is_finite(memory, field)))
            return fail(instance, "%s failed at t = %s s: %s", field->component, now.text, field->cause);
    }
    if (exception->kind == END_OF_RUN)
        return end(instance, "the run has ended at t = %s s. %s: %s", now.text, owner, exception->message);
    return fail(instance, "%s failed at t = %s s: %s", owner, now.text, exception->message);
}

/* Calls a compiled function on the structure at a word, and on the present instant. */
static Status call(Instance *instance, Function *function, int64_t word) {
    void *unused;
    const Raised *raised = NULL;
    return function(&unused, &raised, instance->memory + word, instance->memory + INSTANT) ? explain(instance, raised)
                                                                                           : OK;
}

static Status act(Instance *instance, int64_t action) { return call(instance, ACT, action); }

/* Runs everything up to an instant, that instant included. */
static Status run_to(Instance *instance, int64_t ns) {
    instance->memory[MACHINE_LIMIT_NS] = ns;
    instance->memory[MACHINE_BUDGET] = INT64_MAX;
    instance->has_outputs = 0;
    return call(instance, LOOP, MACHINE);
}
