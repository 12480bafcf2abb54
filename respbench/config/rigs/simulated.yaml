# A whole laboratory inside the computer. It needs no hardware and moves nothing.
# The sensors are on the mechanical chest, or on a simulated person if the stage is not used.
name: simulated
description: Every instrument and sensor, simulated on a virtual clock

daq: {driver: simulated, max_sample_rate: 250 kHz, accuracy: 0.02 % + 0.2 mV}
stage: {driver: simulated, travel: 50 mm, max_speed: 100 mm/s, accuracy: 5 um, longest_motion: 24 h}
load:
  driver: simulated
  relays: {1: 16 ohm, 2: 32 ohm, 3: 80 ohm, 4: 160 ohm, 5: 320 ohm, 6: 800 ohm, 7: 1 ohm}
  safe: 160 ohm
generator: {driver: simulated, max_voltage: 5 V}
meter: {driver: simulated}
links:
  patch: {driver: simulated, sample_rate: 100 Hz}
  patch_pair: {driver: simulated, sample_rate: 10 Hz}
  xbee: {driver: simulated, sample_rate: 100 Hz}
  receiver: {driver: simulated}

# Only channels that are recorded together need different inputs.
channels:
  chest:
    input: ai0
    kind: velocity
    range: 5 V
    properties: {load: 160 ohm}
    calibration: calibrations/simulated-belt.yaml   # from the report of `respbench demo`
    simulate: {model: em-belt, gear_ratio: 50, internal_resistance: 16 ohm, stiction: 0.5 N}
  abdomen:
    input: ai1
    kind: velocity
    range: 5 V
    properties: {load: 160 ohm}
    calibration: calibrations/simulated-belt.yaml
    simulate: {model: em-belt, gear_ratio: 50, internal_resistance: 16 ohm, stiction: 0.5 N}
  piezo:
    input: ai2
    kind: velocity
    range: 5 V
    simulate: {model: piezo-belt}
  spirometer:
    input: ai3
    kind: flow
    unit: L/s
    scale: 1.5 L/s/V
    simulate: {model: spirometer}
  acceleration_x: &accelerometer
    input: ai4
    kind: acceleration
    range: 5 V
    unit: m/s^2
    scale: 12.26 m/s^2/V
    zero: 1.65 V
    simulate: {model: accelerometer}
  acceleration_y: {<<: *accelerometer, input: ai5}
  acceleration_z: {<<: *accelerometer, input: ai6}
  marker:
    input: ai7
    kind: marker
    range: 5 V
    simulate: {model: marker}
  ribcage: &strain_bridge
    input: ai0
    kind: effort
    range: 1 V
    properties: {bridge_resistor: 4.7 kohm, excitation: 5 V, gauge_length: 20 mm}
    simulate: {model: strain-bridge, resistance: 4.4 kohm, gauge_factor: 1.8}
  waist: {<<: *strain_bridge, input: ai1}
  strain: *strain_bridge   # clamped in the stage's fixture
  sensor:                  # a capacitive one in that fixture, for the protocol sensor-datasheet
    input: ai8
    kind: effort
    range: 2 V
    unit: pF
    scale: 20 pF/V
    zero: -6 V
    properties: {gauge_length: 40 mm, accuracy: 0.1 %}   # the accuracy is its converter's
    simulate:
      {model: stretch-sensor, rest: 100 pF, sensitivity: 2 pF/mm, curvature: 10 %,
       hysteresis: 0.15 mm, lag: 0.2 s, creep: 3 %, noise: 0.02 pF, wear: 2 %}
  ultrasound: &patch
    source: patch
    input: level
    kind: effort
    unit: V
    scale: 0.8057 mV
    invert: yes
    simulate: {model: ultrasound-patch}
  ultrasound_chest: {<<: *patch, source: patch_pair, input: chest}
  ultrasound_abdomen: {<<: *patch, source: patch_pair, input: abdomen}
  membrane: {input: ai11, kind: other, range: 1 V, simulate: {model: membrane}}
  stimulus: {input: ai12, kind: other, range: 5 V, simulate: {model: loopback}}
  shunt: {input: ai13, kind: other, range: 1 V, simulate: {model: counter-shunt}}
  electrode:
    input: ai14
    kind: velocity
    invert: yes
    properties: {transimpedance: 15 V/pA}
    simulate: {model: electrode, site: abdomen}
  navel_acceleration: {<<: *accelerometer, input: ai15, simulate: {model: accelerometer, axis: z}}
  bed_electrode:
    source: xbee
    input: level
    kind: velocity
    unit: V
    scale: 3.223 mV
    zero: 512
    invert: yes
    properties: {transimpedance: 50 V/pA}
    simulate:
      {model: electrode, site: abdomen, side: 20 mm, distance: 80 mm, potential: 1 V,
       transimpedance: 50 V/pA}

simulation:
  daq: {bits: 14, mains: 60 Hz}
  links:
    patch: {bits: 12, samples_per_packet: 2, loss: 0.05 %}
    patch_pair: {bits: 12, samples_per_packet: 1, loss: 0.2 %}
    xbee: {bits: 10, samples_per_packet: 5, loss: 0.3 %, drift: -120 ppm}
    receiver: {lines: {model: breath-counter}}
