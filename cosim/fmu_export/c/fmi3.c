/* The functions of FMI 3.0, of which those for co-simulation work. */
#include "values.h"

#include "fmi3Functions.h"

#define REFERENCES const fmi3ValueReference references[], size_t count

static void write_log(const Instance *instance, Status status, const char *message) {
    const char *category = status == ERROR ? "logStatusError" : "logStatusWarning";
    ((fmi3LogMessageCallback)instance->logger)(instance->environment, (fmi3Status)status, category, message);
}

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean uses_events, fmi3Boolean may_return_early,
                                         const fmi3ValueReference intermediates[], size_t count,
                                         fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                         fmi3IntermediateUpdateCallback intermediate_update) {
    return new_instance(name, token, uses_events ? "it has no event mode" : NULL, environment, (void (*)(void))logger);
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                          fmi3Boolean logging, fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    return new_instance(name, token, "it is for co-simulation only", environment, (void (*)(void))logger);
}

fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                               fmi3Boolean visible, fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                               fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock) {
    return new_instance(name, token, "it is for co-simulation only", environment, (void (*)(void))logger);
}

void fmi3FreeInstance(fmi3Instance c) { free_instance(c); }

/* Errors and the end of the run are always logged, and there is nothing else to log. */
fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t count, const fmi3String categories[]) {
    return fmi3OK;
}

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start_time, fmi3Boolean has_stop_time, fmi3Float64 stop_time) {
    return enter_initialization(c) ? fmi3Error : (fmi3Status)set_experiment(c, start_time, has_stop_time, stop_time);
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return (fmi3Status)exit_initialization(c); }
fmi3Status fmi3Terminate(fmi3Instance c) { return (fmi3Status)terminate(c); }
fmi3Status fmi3Reset(fmi3Instance c) { return (fmi3Status)reset(c); }

/* In this version a discard would mean that the step was undone, so the end of the run is only a warning. */
fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 step, fmi3Boolean never_goes_back,
                      fmi3Boolean *has_event, fmi3Boolean *terminates, fmi3Boolean *is_early, fmi3Float64 *reached) {
    Status status = do_step(c, time, step);
    if (has_event) *has_event = fmi3False;
    if (is_early) *is_early = fmi3False;
    if (terminates) *terminates = status == DISCARD;
    if (reached && c) *reached = status == OK ? time + step : time_of(c);
    return status == DISCARD ? fmi3Warning : (fmi3Status)status;
}

#define ACCESS(Name, type)                                                                  \
    fmi3Status fmi3Get##Name(fmi3Instance c, REFERENCES, fmi3##Name out[], size_t n) {      \
        return (fmi3Status)get_values(c, references, count, type, out, n);                  \
    }                                                                                       \
    fmi3Status fmi3Set##Name(fmi3Instance c, REFERENCES, const fmi3##Name in[], size_t n) { \
        return (fmi3Status)set_values(c, references, count, type, in, n);                   \
    }

ACCESS(Float64, REAL)
ACCESS(Int64, INTEGER)
ACCESS(Boolean, BOOLEAN)

#define NONE(Name, ...) \
    fmi3Status fmi3##Name(fmi3Instance c, REFERENCES, __VA_ARGS__) { return (fmi3Status)no_variables(c, count); }
#define NONE_OF_TYPE(Name) NONE(Get##Name, fmi3##Name out[], size_t n) NONE(Set##Name, const fmi3##Name in[], size_t n)

NONE_OF_TYPE(Float32)
NONE_OF_TYPE(Int8)
NONE_OF_TYPE(UInt8)
NONE_OF_TYPE(Int16)
NONE_OF_TYPE(UInt16)
NONE_OF_TYPE(Int32)
NONE_OF_TYPE(UInt32)
NONE_OF_TYPE(UInt64)
NONE_OF_TYPE(String)
NONE(GetBinary, size_t sizes[], fmi3Binary out[], size_t n)
NONE(SetBinary, const size_t sizes[], const fmi3Binary in[], size_t n)
NONE(GetClock, fmi3Clock out[])
NONE(SetClock, const fmi3Clock in[])
NONE(GetIntervalDecimal, fmi3Float64 intervals[], fmi3IntervalQualifier qualifiers[])
NONE(GetIntervalFraction, fmi3UInt64 counters[], fmi3UInt64 resolutions[], fmi3IntervalQualifier qualifiers[])
NONE(GetShiftDecimal, fmi3Float64 shifts[])
NONE(GetShiftFraction, fmi3UInt64 counters[], fmi3UInt64 resolutions[])
NONE(SetIntervalDecimal, const fmi3Float64 intervals[])
NONE(SetIntervalFraction, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
NONE(SetShiftDecimal, const fmi3Float64 shifts[])
NONE(SetShiftFraction, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *state) { return (fmi3Status)get_state(c, state); }
fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState state) { return (fmi3Status)set_state(c, state); }
fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *state) { return (fmi3Status)free_state(state); }

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState state, size_t *size) {
    return (fmi3Status)measure_state(c, state, size);
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState state, fmi3Byte bytes[], size_t size) {
    return (fmi3Status)serialize_state(c, state, bytes, size);
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size, fmi3FMUState *state) {
    return (fmi3Status)deserialize_state(c, bytes, size, state);
}

/* The standard wants each of these in the binary, whatever the FMU can do. */
#define UNSUPPORTED(Name, ...) \
    fmi3Status fmi3##Name(fmi3Instance c, ##__VA_ARGS__) { return (fmi3Status)unsupported(c, "fmi3" #Name); }
#define DERIVATIVE                                                                                   \
    REFERENCES, const fmi3ValueReference knowns[], size_t n, const fmi3Float64 seed[], size_t seeds, \
        fmi3Float64 out[], size_t results

UNSUPPORTED(EnterEventMode)
UNSUPPORTED(EnterStepMode)
UNSUPPORTED(EnterConfigurationMode)
UNSUPPORTED(ExitConfigurationMode)
UNSUPPORTED(EnterContinuousTimeMode)
UNSUPPORTED(EvaluateDiscreteStates)
UNSUPPORTED(UpdateDiscreteStates, fmi3Boolean *again, fmi3Boolean *terminates, fmi3Boolean *nominals,
            fmi3Boolean *values, fmi3Boolean *has_next, fmi3Float64 *next)
UNSUPPORTED(GetNumberOfVariableDependencies, fmi3ValueReference reference, size_t *count)
UNSUPPORTED(GetVariableDependencies, fmi3ValueReference reference, size_t own_elements[], fmi3ValueReference others[],
            size_t other_elements[], fmi3DependencyKind kinds[], size_t count)
UNSUPPORTED(GetDirectionalDerivative, DERIVATIVE)
UNSUPPORTED(GetAdjointDerivative, DERIVATIVE)
UNSUPPORTED(GetOutputDerivatives, REFERENCES, const fmi3Int32 orders[], fmi3Float64 out[], size_t n)
UNSUPPORTED(CompletedIntegratorStep, fmi3Boolean never_goes_back, fmi3Boolean *has_event, fmi3Boolean *terminates)
UNSUPPORTED(SetTime, fmi3Float64 time)
UNSUPPORTED(SetContinuousStates, const fmi3Float64 in[], size_t n)
UNSUPPORTED(GetContinuousStates, fmi3Float64 out[], size_t n)
UNSUPPORTED(GetContinuousStateDerivatives, fmi3Float64 out[], size_t n)
UNSUPPORTED(GetNominalsOfContinuousStates, fmi3Float64 out[], size_t n)
UNSUPPORTED(GetEventIndicators, fmi3Float64 out[], size_t n)
UNSUPPORTED(GetNumberOfEventIndicators, size_t *count)
UNSUPPORTED(GetNumberOfContinuousStates, size_t *count)
UNSUPPORTED(ActivateModelPartition, fmi3ValueReference clock, fmi3Float64 time)
