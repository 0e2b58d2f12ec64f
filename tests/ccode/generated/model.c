#include "model.h"

#include <math.h>
#include <string.h>

Signals_T model_U, model_Y;
Parameters_T model_P = {100.0, 1.0f, 0};
const Parameters_T model_ConstP = {1.0, 1.0f, 1};
real_T model_total;

/* As in generated code, some of the state is reached through pointers. */
static struct {
    real_T sums[2], *sum, (*shape)(real_T);
    int steps;
} model_DW;

void model_initialize(void) {
    memset(&model_U, 0, sizeof model_U);
    model_Y.speed = -30.0;
    model_DW.sum = model_DW.sums;
}

void model_step(void) {
    const Signals_T *u = &model_U;
    Signals_T *y = &model_Y;
    y->small = (int8_t)(u->small + model_P.bias);
    y->speed = model_P.gain * u->speed + model_P.untouched;
    for (int i = 0; i < 11; i++) y->flags[i] = u->flags[i] ? 0 : 16;
    y->byte = (uint8_t)(u->byte + 1);
    for (int i = 0; i < 3; i++) y->counts[i] = (int16_t)-u->counts[i];
    for (int i = 0; i < 2; i++) y->single[i] = 2 * u->single[i];
    y->half = (uint16_t)(u->half + 1);
    y->whole = u->whole - 1;
    y->wide = u->wide - 1;
    y->natural = u->natural + 1;
    y->widest = u->widest + 1;
    for (int i = 0; i < 6; i++) y->matrix[i] = u->matrix[i] + 100 * i;
    y->enable = !u->enable;

    if (++model_DW.steps == 2) {
        model_DW.sums[1] = *model_DW.sum;
        model_DW.sum++;
        model_DW.shape = cbrt;
    }
    *model_DW.sum += model_DW.shape ? round(model_DW.shape(1000)) : 1;
    model_total = *model_DW.sum;
}

void model_terminate(void) {}
