# The meters that `polled-meter` knows. A model's keys are those of a `description` in a rig file.
# Each of its `measures` adds to its `setup` and `settings`, and replaces any other key.
# *RST comes first, so that no filter, null or scaling of the last user's stays on.

keithley-2400:
  identity: [MODEL 2400, MODEL 2401, MODEL 2410, MODEL 2420]
  output: &output {switch_on: OUTP 1, switch_off: OUTP 0, is_on: "OUTP?"}
  settings: &source_settings
    power_line_cycles: {default: "1"}
    four_wire: {default: "no"}
  setup:
    - "*RST"
    - OUTP:SMOD HIMP
    - SYST:RSEN {four_wire}
    - SENS:VOLT:NPLC {power_line_cycles}
  read: READ?
  marks:
    - {field: status, bits: [0], means: an overload}
    - {field: status, bits: [3, 16], means: in compliance}
  measures:
    resistance:
      settings: &sourcing_current {current: {unit: A}, compliance: {unit: V}}
      setup:
        - SENS:FUNC "RES"
        - SENS:RES:MODE MAN
        - SOUR:FUNC CURR
        - SOUR:CURR {current}
        - SENS:VOLT:PROT {compliance}
        - SENS:VOLT:RANG {compliance}
        - FORM:ELEM RES,STAT
      reply: [resistance, status]
      units: {resistance: ohm}
    voltage:
      settings: *sourcing_current
      setup:
        - SOUR:FUNC CURR
        - SOUR:CURR {current}
        - SENS:FUNC "VOLT"
        - SENS:VOLT:PROT {compliance}
        - SENS:VOLT:RANG {compliance}
        - FORM:ELEM VOLT,STAT
      reply: [voltage, status]
      units: {voltage: V}
    current:
      settings: &sourcing_voltage {voltage: {unit: V}, compliance: {unit: A}}
      setup:
        - SOUR:FUNC VOLT
        - SOUR:VOLT {voltage}
        - SENS:FUNC "CURR"
        - SENS:CURR:PROT {compliance}
        - SENS:CURR:RANG {compliance}
        - FORM:ELEM CURR,STAT
      reply: [current, status]
      units: {current: A}

keithley-2450:
  identity: [MODEL 2450, MODEL 2460, MODEL 2461]
  expect: {"*LANG?": SCPI}
  output: *output
  settings: *source_settings
  setup: ["*RST"]
  marks:
    - {field: output, other_than: 1, means: taken with the output off}
    - {field: tripped, other_than: 0, means: in compliance}
  measures:
    resistance:
      settings: *sourcing_current
      setup:
        - SOUR:FUNC CURR
        - SENS:FUNC "VOLT"
        - SENS:VOLT:UNIT OHM
        - SENS:VOLT:RANG {compliance}
        - SENS:VOLT:NPLC {power_line_cycles}
        - SENS:VOLT:RSEN {four_wire}
        - SOUR:CURR {current}
        - SOUR:CURR:VLIM {compliance}
        - OUTP:CURR:SMOD HIMP
      read: ["READ?", "SOUR:CURR:VLIM:TRIP?", "OUTP?"]
      reply: [resistance, tripped, output]
      units: {resistance: ohm}
    voltage:
      settings: *sourcing_current
      setup:
        - SOUR:FUNC CURR
        - SENS:FUNC "VOLT"
        - SENS:VOLT:RANG {compliance}
        - SENS:VOLT:NPLC {power_line_cycles}
        - SENS:VOLT:RSEN {four_wire}
        - SOUR:CURR {current}
        - SOUR:CURR:VLIM {compliance}
        - OUTP:CURR:SMOD HIMP
      read: ["READ?", "SOUR:CURR:VLIM:TRIP?", "OUTP?"]
      reply: [voltage, tripped, output]
      units: {voltage: V}
    current:
      settings: *sourcing_voltage
      setup:
        - SOUR:FUNC VOLT
        - SENS:FUNC "CURR"
        - SENS:CURR:RANG {compliance}
        - SENS:CURR:NPLC {power_line_cycles}
        - SENS:CURR:RSEN {four_wire}
        - SOUR:VOLT {voltage}
        - SOUR:VOLT:ILIM {compliance}
        - OUTP:VOLT:SMOD HIMP
      read: ["READ?", "SOUR:VOLT:ILIM:TRIP?", "OUTP?"]
      reply: [current, tripped, output]
      units: {current: A}

keithley-dmm6500:
  identity: DMM6500
  expect: {"*LANG?": SCPI}
  setup: ["*RST"]
  read: READ?
  measures: &multimeter
    resistance:
      settings: &ohms {range: {unit: ohm}, power_line_cycles: {default: "1"}}
      setup:
        - SENS:FUNC "RES"
        - SENS:RES:RANG {range}
        - SENS:RES:NPLC {power_line_cycles}
      reply: resistance
      units: {resistance: ohm}
    four-wire-resistance:
      settings: *ohms
      setup:
        - SENS:FUNC "FRES"
        - SENS:FRES:RANG {range}
        - SENS:FRES:NPLC {power_line_cycles}
      reply: resistance
      units: {resistance: ohm}
    voltage:
      settings: {range: {unit: V}, power_line_cycles: {default: "1"}}
      setup:
        - SENS:FUNC "VOLT:DC"
        - SENS:VOLT:DC:RANG {range}
        - SENS:VOLT:DC:NPLC {power_line_cycles}
      reply: voltage
      units: {voltage: V}
    current:
      settings: {range: {unit: A}, power_line_cycles: {default: "1"}}
      setup:
        - SENS:FUNC "CURR:DC"
        - SENS:CURR:DC:RANG {range}
        - SENS:CURR:DC:NPLC {power_line_cycles}
      reply: current
      units: {current: A}

keysight-34461a:
  identity: [34460A, 34461A, 34465A, 34470A]
  setup: ["*RST"]
  read: READ?
  measures: *multimeter

keysight-e4980a:
  identity: E4980A
  settings:
    frequency: {unit: Hz, default: 1 kHz}
    level: {unit: V, default: 1 V}
    averages: {default: "1"}
  setup:
    - "*RST"
    - FREQ {frequency}
    - VOLT {level}
    - APER SHORT,{averages}
    - FORM ASC
    - TRIG:SOUR BUS
    - INIT:CONT ON
  read: ["TRIG:IMM", "FETC?"]
  marks:
    - {field: status, other_than: 0, means: spoiled by a fault of the test signal}
  measures:
    capacitance:
      setup: ["FUNC:IMP CPRP"]
      reply: [capacitance, resistance, status]
      units: {capacitance: F, resistance: ohm}
    series-capacitance:
      setup: ["FUNC:IMP CSRS"]
      reply: [capacitance, resistance, status]
      units: {capacitance: F, resistance: ohm}
    inductance:
      setup: ["FUNC:IMP LSRS"]
      reply: [inductance, resistance, status]
      units: {inductance: H, resistance: ohm}
    resistance:
      setup: ["FUNC:IMP RX"]
      reply: [resistance, reactance, status]
      units: {resistance: ohm, reactance: ohm}
    impedance:
      setup: ["FUNC:IMP ZTD"]
      reply: [impedance, phase, status]
      units: {impedance: ohm, phase: deg}
