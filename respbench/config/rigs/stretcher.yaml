# A home-made stretcher: a stepper motor on an Arduino that runs GRBL 1.1, an LCR meter that
# reads the sensor, and no DAQ. meters.yaml and arduino.yaml show other ways to read a sensor.
# Copy this file with `respbench init DIR` and replace every EDIT-ME. Then follow "First bring-up"
# in docs/hardware.md, and run the protocol sensor-datasheet.
name: stretcher
description: A GRBL stretcher and an LCR meter with no DAQ, for sensor-datasheet

stage:
  driver: grbl
  address: EDIT-ME              # a serial port such as COM3
  axis: X
  homing: yes                   # no if it has no switch; then put it at zero before each run
  travel: 30 mm
  max_speed: 8 mm/s             # GRBL's $110 must be at least this, in mm/min: 480
  max_acceleration: 100 mm/s^2  # and its $120 at least this

links:
  lcr:
    driver: polled-meter
    address: EDIT-ME            # HOST:5025, or a VISA resource such as USB0::...::INSTR
    model: keysight-e4980a
    measure: capacitance
    sample_rate: 40 Hz
    settings: {frequency: 100 kHz, level: 1 V}   # a low frequency makes each reading slower

channels:
  sensor:
    source: lcr
    input: capacitance
    kind: effort
    unit: pF
    simulate:                   # only for `respbench emulate`
      {model: stretch-sensor, rest: 100 pF, sensitivity: 2 pF/mm, lag: 0.05 s, noise: 0.02 pF}
