"""The model of the flight computer in master.c."""

from cosim import Component, Input, Output

STIFFNESS, DAMPING = 0.2, 2.5


class Computer(Component):
    """Turns the body to the inertial axes with three wheels. The body feels the opposite of each motor's torque."""

    quaternion = Input(4)
    angular_velocity = Input(3, "rad/s")
    torque_x = Output(1, "N*m")
    torque_y = Output(1, "N*m")
    torque_z = Output(1, "N*m")

    def step(self, t: float, dt: float) -> None:
        turn = -2.0 if self.quaternion[3] < 0 else 2.0
        torque = STIFFNESS * turn * self.quaternion[:3] + DAMPING * self.angular_velocity
        self.torque_x, self.torque_y, self.torque_z = torque[:1], torque[1:2], torque[2:]
