# A belt that another program sends over Lab Streaming Layer (LSL), and our steps and cues sent
# back as markers. It needs the `lsl` extra. LSL talks to every computer on the local network.
# Copy this file with `respbench init DIR` and replace every EDIT-ME. Delete what you do not need.
name: lsl
description: A Lab Streaming Layer stream as a channel, and steps and cues as LSL markers

links:
  belt:
    driver: lsl
    stream: EDIT-ME             # its name, as LabRecorder shows it
    sample_rate: 100 Hz         # the stream's own
    columns: [breathing]        # some of its labels, or a name for each of its channels in order
  markers:
    driver: lsl-markers
    stream: EDIT-ME             # the name to send under, such as respbench
    # wait_for_listener: 60 s   # so that the recorder cannot miss the first step

channels:
  chest: {source: belt, input: breathing, kind: effort}
