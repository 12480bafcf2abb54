# A real bench: an electromagnetic belt round a mechanical chest, moved by a Zaber stage.
# Copy this file with `respbench init DIR` and replace every EDIT-ME. Then follow "First bring-up"
# in docs/hardware.md.
#
#   belt + ---+-----------------------------+--- ai0 (AI 0+)
#             |                             |
#         COM of relays 1 to 7              |
#         NO of each -- its resistor        DAQ, differential
#             |                             |
#   belt - ---+-----------------------------+--- ai4 (AI 0-; ai8 on a USB-6210)
#
# The belt floats. On a USB-6001, 6002 or 6210, tie belt - to AI GND through 10 to 100 kohm.
name: bench
description: A real bench with an NI DAQ, a Zaber stage and Modbus relays for the load

daq:
  driver: nidaqmx
  device: Dev1                  # its name in NI MAX
  max_sample_rate: 48 kHz       # all channels together; this is a USB-6009
  # accuracy: 0.1 % + 1 mV      # from its data sheet, for the uncertainty of results

stage:
  driver: zaber
  address: EDIT-ME              # a serial port such as COM3, or HOST:55550
  step_size: 0.5 um             # the microstep size on YOUR model's data sheet; check it by ruler
  lowest_position: 2 mm         # above home: the end of expiration, with the belt just taut
  travel: 45 mm                 # counted up from lowest_position
  max_speed: 50 mm/s            # at most the data sheet's. em-bench needs 47.1 mm/s and 148 mm/s^2,
                                # which a fine screw such as the LSM050A's (26 mm/s) cannot give
  max_acceleration: 500 mm/s^2
  longest_motion: 15 min        # also how long it can run on if the computer dies
  # accuracy: 15 um             # from its data sheet, for the uncertainty of results

load:
  driver: modbus
  address: EDIT-ME              # a serial port such as COM4, or HOST:4196 for an Ethernet board
  framing: rtu                  # Ethernet boards also start as rtu; tcp is Modbus TCP, on port 502
  unit_id: 1
  relays:                       # the number printed on the board: the resistor behind it
    1: 16 ohm
    2: 32 ohm
    3: 80 ohm
    4: 160 ohm
    5: 320 ohm
    6: 800 ohm
    7: 1 ohm                    # a shunt, for the short-circuit current
  safe: open                    # what is left connected when a run ends

channels:
  chest:
    input: ai0
    terminal: differential      # rse would add an offset, and 20 times the step size on a 6009
    range: 5 V                  # the smallest that never clips with the load open
    kind: velocity              # the belt's voltage follows the chest's speed
    # invert: yes               # if inspiration reads negative and the leads cannot be swapped
