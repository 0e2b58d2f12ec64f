/* The functions of FMI 2.0 for co-simulation. */
#include "values.h"

#include "fmi2Functions.h"

/* The message is a format, in which # starts a reference to a variable. Both signs are doubled. */
static void write_log(const Instance *instance, Status status, const char *message) {
    char escaped[2 * MESSAGE_BYTES], *end = escaped;
    for (; *message; *end++ = *message++)
        if (*message == '%' || *message == '#') *end++ = *message;
    *end = 0;
    const char *category = status == ERROR ? "logStatusError" : "logStatusWarning";
    ((fmi2CallbackLogger)instance->logger)(instance->environment, instance->name, (fmi2Status)status, category,
                                           escaped);
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    const char *obstacle = type == fmi2CoSimulation ? NULL : "it is for co-simulation only";
    if (!functions) return new_instance(name, guid, obstacle, NULL, NULL);
    return new_instance(name, guid, obstacle, functions->componentEnvironment, (void (*)(void))functions->logger);
}

void fmi2FreeInstance(fmi2Component c) { free_instance(c); }

/* Errors and the end of the run are always logged, and there is nothing else to log. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return fmi2OK;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start_time,
                               fmi2Boolean has_stop_time, fmi2Real stop_time) {
    if (!allows(c, BEFORE_THE_START, "setting up the experiment")) return fmi2Error;
    return (fmi2Status)set_experiment(c, start_time, has_stop_time, stop_time);
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return (fmi2Status)enter_initialization(c); }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return (fmi2Status)exit_initialization(c); }
fmi2Status fmi2Terminate(fmi2Component c) { return (fmi2Status)terminate(c); }
fmi2Status fmi2Reset(fmi2Component c) { return (fmi2Status)reset(c); }

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean never_goes_back) {
    return (fmi2Status)do_step(c, time, step);
}

#define ACCESS(Name, type)                                                                                         \
    fmi2Status fmi2Get##Name(fmi2Component c, const fmi2ValueReference references[], size_t n, fmi2##Name out[]) { \
        return (fmi2Status)get_values(c, references, n, type, out, n);                                             \
    }                                                                                                              \
    fmi2Status fmi2Set##Name(fmi2Component c, const fmi2ValueReference references[], size_t n,                     \
                             const fmi2##Name in[]) {                                                              \
        return (fmi2Status)set_values(c, references, n, type, in, n);                                              \
    }

ACCESS(Real, REAL)
ACCESS(Integer, NARROW_INTEGER)
ACCESS(Boolean, NARROW_BOOLEAN)

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference references[], size_t n, fmi2String out[]) {
    return (fmi2Status)no_variables(c, n);
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference references[], size_t n, const fmi2String in[]) {
    return (fmi2Status)no_variables(c, n);
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) { return (fmi2Status)get_state(c, state); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) { return (fmi2Status)set_state(c, state); }
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) { return (fmi2Status)free_state(state); }

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    return (fmi2Status)measure_state(c, state, size);
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    return (fmi2Status)serialize_state(c, state, bytes, size);
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    return (fmi2Status)deserialize_state(c, bytes, size, state);
}

/* The standard has a status that is not available answered by a discard. */

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    if (!c || kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = time_of(c);
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!c || kind != fmi2Terminated) return fmi2Discard;
    *value = ((Instance *)c)->progress.has_ended != 0;
    return fmi2OK;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) { return fmi2Discard; }
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) { return fmi2Discard; }

/* The standard wants each of these in the binary, whatever the FMU can do. */
#define UNSUPPORTED(Name, ...) \
    fmi2Status fmi2##Name(fmi2Component c, ##__VA_ARGS__) { return (fmi2Status)unsupported(c, "fmi2" #Name); }

UNSUPPORTED(CancelStep)
UNSUPPORTED(GetDirectionalDerivative, const fmi2ValueReference unknowns[], size_t n, const fmi2ValueReference knowns[],
            size_t m, const fmi2Real seed[], fmi2Real out[])
UNSUPPORTED(SetRealInputDerivatives, const fmi2ValueReference references[], size_t n, const fmi2Integer orders[],
            const fmi2Real in[])
UNSUPPORTED(GetRealOutputDerivatives, const fmi2ValueReference references[], size_t n, const fmi2Integer orders[],
            fmi2Real out[])
