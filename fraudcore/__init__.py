"""All of the logic, as plain Python that never imports Beam."""

import sys

from fraudcore.moved import OldPaths

# First, or the file finder would load `fraudcore.redrive.topic` from its new folder as a second module.
sys.meta_path.insert(0, OldPaths())
