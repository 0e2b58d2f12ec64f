/* The firmware's controller as an FMU, for fmus/build.py. */
#include <string.h>

#include "controller.h"
#include "model.h"

void model_step(Model *model, double length) {
    Variables *v = &model->named;
    double inputs[INPUTS];
    memcpy(inputs, v->quaternion, sizeof v->quaternion);
    memcpy(inputs + 4, v->angular_velocity, sizeof v->angular_velocity);
    control(inputs, v->torque);
}

void model_evaluate(Variables *v) {}

void model_event(Model *model) {}
