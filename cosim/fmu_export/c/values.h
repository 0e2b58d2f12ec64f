/* Getting and setting variables, and the whole state. */
#include "running.h"

static Type stored_type(Type type) {
    return type == NARROW_INTEGER ? INTEGER : type == NARROW_BOOLEAN ? BOOLEAN : type;
}

/* Whether some references are all of one type, and have so many values together. */
static int are_valid(Instance *instance, const uint32_t *references, size_t count, Type type, size_t values) {
    size_t elements = 0;
    for (size_t index = 0; index < count; index++) {
        if (references[index] >= VARIABLES || variables[references[index]].type != stored_type(type))
            return !fail(instance, "no variable of this type has the value reference %u.", (unsigned)references[index]);
        elements += variables[references[index]].count;
    }
    return elements == values || !fail(instance, "these variables have %llu values, and not %llu.",
                                       (unsigned long long)elements, (unsigned long long)values);
}

static Status read_outputs(Instance *instance) {
    Progress *progress = &instance->progress;
    if (progress->phase & BEFORE_THE_START && start(instance)) return ERROR;
    if (instance->has_outputs) return OK;
    if (!allows(instance, ~FAILED, "getting an output") || act(instance, READING) == ERROR) return ERROR;
    instance->has_outputs = 1;
    return OK;
}

static Status get_values(Instance *instance, const uint32_t *references, size_t count, Type type, void *values,
                         size_t value_count) {
    if (!instance || !are_valid(instance, references, count, type, value_count)) return ERROR;
    for (size_t index = 0, at = 0; index < count; index++) {
        const Variable *variable = &variables[references[index]];
        if (variable->causality == OUTPUT && read_outputs(instance)) return ERROR;
        double time = variable->causality == INDEPENDENT ? time_of(instance) : 0;
        const void *place =
            variable->causality == INDEPENDENT ? (char *)&time : (char *)instance->memory + variable->byte;
        for (int64_t element = 0; element < variable->count; element++, at++) {
            int64_t bits =
                variable->type == BOOLEAN ? ((const uint8_t *)place)[element] : ((const int64_t *)place)[element];
            if (type == NARROW_INTEGER && bits != (int32_t)bits)
                return fail(instance, "%s does not fit 32 bits. Build the FMU with --fmi 3.", variable->name);
            if (type == BOOLEAN) ((uint8_t *)values)[at] = (uint8_t)bits;
            else if (type == NARROW_BOOLEAN || type == NARROW_INTEGER) ((int32_t *)values)[at] = (int32_t)bits;
            else ((int64_t *)values)[at] = bits;
        }
    }
    return OK;
}

static Status check_number(Instance *instance, const Variable *variable, double number) {
    const char *name = variable->name;
    if (!isfinite(number)) return fail(instance, "%s must be finite, not %g.", name, number);
    if (number <= variable->above) return fail(instance, "%s must be above %g, not %g.", name, variable->above, number);
    if (number < variable->at_least)
        return fail(instance, "%s must be at least %g, not %g.", name, variable->at_least, number);
    if (number > variable->at_most)
        return fail(instance, "%s must be at most %g, not %g.", name, variable->at_most, number);
    return OK;
}

/* Sets one element to the value with the number `at`. */
static Status set_element(Instance *instance, const Variable *variable, int64_t element, Type type, const void *values,
                          size_t at) {
    union {
        int64_t integer;
        double real;
        uint8_t truth;
    } value;
    if (type == BOOLEAN) value.truth = ((const uint8_t *)values)[at] != 0;
    else if (type == NARROW_BOOLEAN) value.truth = ((const int32_t *)values)[at] != 0;
    else value.integer = type == NARROW_INTEGER ? ((const int32_t *)values)[at] : ((const int64_t *)values)[at];
    size_t size = variable->type == BOOLEAN ? 1 : WORD;
    char *place = (char *)instance->memory + variable->byte + element * size;
    if (!memcmp(place, &value, size)) return OK;
    if (size == WORD && check_number(instance, variable, type == REAL ? value.real : value.integer)) return ERROR;
    if (instance->progress.phase & BEFORE_THE_START) instance->progress.is_started = 0;
    else if (variable->causality == PARAMETER)
        return fail(instance, "%s is fixed once the FMU is initialised. Set it before that.", variable->name);
    memcpy(place, &value, size);
    return OK;
}

static Status set_values(Instance *instance, const uint32_t *references, size_t count, Type type, const void *values,
                         size_t value_count) {
    if (!allows(instance, BEFORE_THE_START | STEPPING | ENDED, "setting a variable")) return ERROR;
    if (!are_valid(instance, references, count, type, value_count)) return ERROR;
    Progress *progress = &instance->progress;
    for (size_t index = 0, at = 0; index < count; index++) {
        const Variable *variable = &variables[references[index]];
        if (variable->causality != PARAMETER && variable->causality != INPUT)
            return fail(instance, "%s is no input and no parameter, so it cannot be set.", variable->name);
        for (int64_t element = 0; element < variable->count; element++)
            if (set_element(instance, variable, element, type, values, at++)) return ERROR;
        if (variable->causality != INPUT) continue;
        if (progress->phase & BEFORE_THE_START && !progress->is_set[variable->sender]) progress->is_started = 0;
        progress->is_set[variable->sender] = progress->has_new_inputs = 1;
    }
    return OK;
}

/* A state holds no address, so its bytes serve in any instance of this FMU, in any process. */
typedef struct {
    uint64_t checksum; /* of all that follows, while it is serialised */
    char token[40];
    int64_t words;
    Progress progress;
    int64_t memory[]; /* the arena's `words`, and then any `paused_words` */
} State;

static size_t state_bytes(const State *state) {
    return sizeof *state + (state->words + state->progress.paused_words) * WORD;
}

static Status get_state(Instance *instance, void **handle) {
    if (!allows(instance, ~FAILED, "getting the state")) return ERROR;
    State head = {.token = TOKEN, .words = instance->memory[USED], .progress = instance->progress};
    State *state = realloc(*handle, state_bytes(&head));
    if (!state) return fail(instance, "there is no memory for the state.");
    *state = head;
    save(instance->memory, state->memory);
    if (head.progress.paused_words) save(instance->paused, state->memory + head.words);
    *handle = state;
    return OK;
}

static Status set_state(Instance *instance, const State *state) {
    if (!instance || !state) return fail(instance, "there is no state to set.");
    load(instance, state->memory, state->words);
    instance->progress = state->progress;
    if (state->progress.paused_words) {
        memcpy(instance->paused, state->memory + state->words, state->progress.paused_words * WORD);
        put_addresses(instance->paused);
    }
    return OK;
}

static Status free_state(void **handle) {
    if (handle) free(*handle), *handle = NULL;
    return OK;
}

static Status measure_state(Instance *instance, const State *state, size_t *size) {
    if (!state) return fail(instance, "there is no state to serialise.");
    *size = state_bytes(state);
    return OK;
}

/* Fowler, Noll and Vo's FNV-1a. */
static uint64_t checksum_of(const void *serialised, size_t size) {
    uint64_t sum = UINT64_C(14695981039346656037);
    for (size_t at = sizeof sum; at < size; at++)
        sum = (sum ^ ((const uint8_t *)serialised)[at]) * UINT64_C(1099511628211);
    return sum;
}

static Status serialize_state(Instance *instance, const State *state, void *bytes, size_t size) {
    if (!state || size < state_bytes(state))
        return fail(instance, "there is no state to serialise, or too little room.");
    uint64_t checksum = checksum_of(state, state_bytes(state));
    memcpy(bytes, state, state_bytes(state));
    memcpy(bytes, &checksum, sizeof checksum);
    return OK;
}

static Status deserialize_state(Instance *instance, const void *bytes, size_t size, void **handle) {
    State head = {0}, *state;
    if (size >= sizeof head) memcpy(&head, bytes, sizeof head);
    if (strncmp(head.token, TOKEN, sizeof head.token))
        return fail(instance, "this is no state of this build of the FMU.");
    int is_whole = head.words >= IMAGE_WORDS && head.words <= CAPACITY_WORDS;
    is_whole = is_whole && head.progress.paused_words >= 0 && head.progress.paused_words <= head.words;
    if (!is_whole || size < state_bytes(&head) || checksum_of(bytes, state_bytes(&head)) != head.checksum)
        return fail(instance, "the state is damaged.");
    if (!(state = malloc(state_bytes(&head)))) return fail(instance, "there is no memory for the state.");
    *handle = memcpy(state, bytes, state_bytes(&head));
    return OK;
}

static Status unsupported(Instance *instance, const char *function) {
    return fail(instance, "%s is not among the abilities of this FMU.", function);
}

static Status no_variables(Instance *instance, size_t count) {
    return count ? fail(instance, "this FMU has no variables of this type.") : OK;
}
