"""From a u-blox receiver's bytes, live or recorded, to epochs and satellite fixes."""
