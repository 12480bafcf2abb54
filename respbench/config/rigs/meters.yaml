# Sensors that are read by bench meters, with no DAQ. Delete what you do not have.
# Copy this file with `respbench init DIR` and replace every EDIT-ME. Then follow "A bench meter"
# in docs/links.md, which lists each model's measures and settings.
name: meters
description: A source meter, a multimeter and an LCR meter, each polled as a channel

links:
  source-meter:
    driver: polled-meter
    address: EDIT-ME            # a serial port such as COM6, or a GPIB resource
    line_end: cr                # on its serial port; delete this line for GPIB or a 2450
    model: keithley-2400        # or keithley-2450
    measure: resistance
    sample_rate: 10 Hz
    settings:
      current: 100 uA           # driven through the sensor while a run lasts
      compliance: 2 V           # never exceeded, so it reads up to 20 kohm
  multimeter:
    driver: polled-meter
    address: EDIT-ME            # HOST:5025, or a VISA resource such as USB0::...::INSTR
    model: keysight-34461a      # or keithley-dmm6500
    measure: resistance
    sample_rate: 10 Hz
    settings: {range: 10 kohm}
  lcr:
    driver: polled-meter
    address: EDIT-ME
    model: keysight-e4980a
    measure: capacitance
    sample_rate: 20 Hz
    settings: {frequency: 100 kHz, level: 1 V}

channels:
  chest: {source: source-meter, input: resistance, kind: effort}
  abdomen: {source: multimeter, input: resistance, kind: effort, unit: kohm}
  patch: {source: lcr, input: capacitance, kind: effort, unit: pF}
