# A home-made stretcher: a stepper motor on an Arduino that runs GRBL 1.1, and no DAQ.
# Copy this file with `respbench init DIR` and replace every EDIT-ME. Then follow "First bring-up"
# in docs/hardware.md, and run the protocol sensor-datasheet.
name: stretcher
description: A GRBL stretcher with no DAQ, for sensor-datasheet

stage:
  driver: grbl
  address: EDIT-ME              # a serial port such as COM3
  axis: X
  homing: yes                   # no if it has no switch; then put it at zero before each run
  travel: 30 mm
  max_speed: 8 mm/s             # GRBL's $110 must be at least this, in mm/min: 480
  max_acceleration: 100 mm/s^2  # and its $120 at least this

links:
  board: {driver: lines, address: EDIT-ME, sample_rate: 50 Hz, columns: [level]}

channels:
  sensor: {source: board, input: level, kind: effort}
