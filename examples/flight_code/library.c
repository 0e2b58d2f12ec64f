/* The firmware's controller as a library. Its law is inline, so this gives it a name that can be called. */
#include "../hardware/controller.h"

void controller_step(const double inputs[INPUTS], double torque[OUTPUTS]) { control(inputs, torque); }
