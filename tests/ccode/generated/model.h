/* Written by hand in the shape of Simulink's generated code. Each output follows from the input of its name. */
#ifndef MODEL_H
#define MODEL_H

#include <stdint.h>

typedef double real_T;
typedef float real32_T;
typedef unsigned char boolean_T;

typedef struct {
    int8_t small;
    real_T speed;
    boolean_T flags[11];
    uint8_t byte;
    int16_t counts[3];
    real32_T single[2];
    uint16_t half;
    int32_t whole;
    int64_t wide;
    uint32_t natural;
    uint64_t widest;
    real_T matrix[6];
    boolean_T enable;
} Signals_T;

typedef struct {
    real_T untouched;
    real32_T gain;
    int8_t bias;
} Parameters_T;

extern Signals_T model_U, model_Y;
extern Parameters_T model_P;
extern real_T model_total;
extern const Parameters_T model_ConstP;

void model_initialize(void);
void model_step(void);
void model_terminate(void);

#endif
