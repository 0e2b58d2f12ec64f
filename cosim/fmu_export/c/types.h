/* The rows of the tables in scenario.h, which is written for each FMU. */
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HIDDEN __attribute__((visibility("hidden")))
#define WORD 8

/* What compiled code leaves when it raises. Only its pickled class and arguments tell one exception from another. */
typedef struct {
    const char *pickled;
    int32_t length;
} Raised;

/* A compiled function of two objects. It returns zero, unless it has raised. */
typedef int32_t Function(void **unused, const Raised **raised, int64_t *first, int64_t *second);
typedef const void *Address;

typedef struct {
    const char *pickled;
    int32_t length;
    enum { FAILURE, NOT_FINITE, END_OF_RUN } kind;
    const char *message;
} Exception;

/* The name behind the action, or the random stream, at a word. */
typedef struct {
    int64_t word;
    const char *name;
} Owner;

/* An output or a state of floats, with what to say if it is not finite. */
typedef struct {
    int64_t word, words;
    const char *component, *cause;
} Field;

/* The actions that send a sample of some inputs off, and that have continuous readers take it up. */
typedef struct {
    int64_t publishing, holding;
} Sender;

/* The arena holds a double, 64 bits and a byte for the first three. Only an importer's integers are narrow. */
typedef enum { REAL, INTEGER, BOOLEAN, NARROW_INTEGER, NARROW_BOOLEAN } Type;

typedef struct {
    const char *name;
    enum { INDEPENDENT, PARAMETER, INPUT, OUTPUT } causality;
    Type type;
    int64_t byte, count, sender;
    double above, at_least, at_most;
} Variable;
