# A whole rig with no DAQ: a microcontroller that prints one line of numbers for each sample.
# Copy this file with `respbench init DIR` and replace EDIT-ME. docs/links.md has a sketch that
# prints these lines, such as 20480,512.
#
#   5 V -- the sensor -- A0 -- a resistor of about the sensor's own value -- GND
name: arduino
description: An Arduino on a serial port, and nothing else

links:
  board:
    driver: lines
    address: EDIT-ME            # its port in the Arduino IDE, such as COM5; close the IDE's monitor
    baud_rate: 115200           # as in Serial.begin
    sample_rate: 100 Hz         # roughly; the true rate is measured
    columns: [time, level]      # for a sketch that prints only the reading: [level], and
    timestamp: time             # delete this line
    timestamp_unit: ms          # and this one

channels:
  chest:
    source: board
    input: level
    kind: effort                # it rises on inspiration; if it falls, add invert: yes
    unit: V
    scale: 4.888 mV             # 5 V over 1023 counts
    limits: [0, 1023]           # where it clips; [0, 4095] with 12 bits
