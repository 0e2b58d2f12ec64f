"""The components that come with cosim. A scenario's `type` is any name that a folder here exports."""

from .actuators import *
from .blocks import *
from .bodies import *
from .c import *
from .computers import *
from .dynamics import *
from .environment import *
from .files import *
from .flight import *
from .fmu import *
from .forces import *
from .hardware import *
from .power import *
from .sensors import *
from .sources import *
