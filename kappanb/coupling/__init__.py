"""An engine inside NEURON's step."""

import os
import sys

if sys.platform == "linux" and not os.environ.get("DISPLAY"):
    os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")  # or NEURON says that there is none
