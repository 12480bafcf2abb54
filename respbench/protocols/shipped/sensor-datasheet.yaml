# Any stretchable sensor, clamped between the stage and a fixed post with no slack at 0 mm.
# Call its channel `sensor` in the rig file. The stage's position is recorded too.
# It asks the stage for 5 mm, 6.3 mm/s and 79 mm/s^2. If 5 mm would harm your sensor, copy this
# file with `respbench init DIR` and lower the displacements.
name: sensor-datasheet
description: Sensitivity, step and frequency response, noise and durability of any sensor
sample_rate: 250 Hz
record: [sensor]

steps:
  - name: rest
    set: {position: 0 mm}
    settle: 5 s
    duration: 60 s

  # Slow, so that little of the sensor's lag can pass for hysteresis.
  - name: cycles
    set: {motion: triangle, displacement: 5 mm, speed: 0.25 mm/s}
    duration: 5 cycles

  # As fast as the stage can go. They start above zero, so that the sensor is never slack.
  - name: steps
    set: {motion: steps, position: 1 mm, displacement: 2 mm, hold: 20 s}
    settle: 1 cycle
    duration: 3 cycles

  - name: sweep
    set: {position: 2 mm, displacement: 1 mm}
    sweep: {breathing_rate: {from: 0.1 Hz, to: 2 Hz, count: 8, spacing: log}}
    settle: 2 cycles
    duration: 6 cycles

  - name: durability
    set: {motion: triangle, position: 0 mm, displacement: 5 mm, speed: 6 mm/s}
    duration: 150 cycles               # over 15 min of motion, raise the rig's longest_motion

report:
  - analysis: datasheet
    channel: sensor
    sensitivity: cycles
    step_response: steps
    frequency_response: sweep
    noise: rest
    durability: durability
  - {analysis: sensitivity, channel: sensor, steps: cycles}
  - {analysis: step_response, channel: sensor, steps: steps}
  - {analysis: frequency_response, channel: sensor, steps: sweep}
  - {analysis: noise, channel: sensor, steps: rest, sensitivity_steps: cycles}
  - {analysis: durability, channel: sensor, steps: durability}
