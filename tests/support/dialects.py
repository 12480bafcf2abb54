"""Made-up files in the forms that instruments and terminals write, all of one signal at 20 Hz."""

import json
import re

from tests.support.exchange import breathing

SIGNAL = [round(float(breathing(i / 20))) for i in range(200)]


def stamp(time_s):
    minutes, seconds = divmod(55 + time_s, 60)
    return f"09:{14 + minutes:02.0f}:{seconds:06.3f}"


def each(form):
    """A line for each sample. `polled` is the clock as seen by a look every 80 ms."""
    return "".join(
        form.format(
            i=i, v=v, t=i / 20, ms=7000 + 50 * i, clock=stamp(i / 20), k=v / 1000,
            polled=stamp(i / 20 // 0.08 * 0.08), second=stamp(i // 20)[:8], part=i % 20 * 50,
            unix=1_700_000_000_000 + 50 * i, nibble=i % 16, tick=14_760_000 + 20 * i,
            minute=14 + (55 + i // 20) // 60, whole=(55 + i // 20) % 60,
        ) + "\n"
        for i, v in enumerate(SIGNAL)
    )  # fmt: skip


def _beside(settings):
    rows = each("{t:.6f},   {v:.5f},").splitlines()
    left = settings + [","] * len(rows)
    return "".join(f"{own},,{row}\n" for own, row in zip(left, rows, strict=False))


_DEVICE = {"sensor": ["RESP"], "column": ["nSeq", "I1", "A3"], "sampling rate": 20}
_PUTTY = "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2024.03.01 10:08:34 =~=~=~=~=~=~=~=~=~=~=~=\n"
_TICKS = each("  {tick}  RESP  {v} ").replace("\n", "\n  14760003  RESP  2048  RESP_TRIGGER\n", 1)

# Each file's text, and its channels with their units. The last channel is SIGNAL.
DIALECTS = {
    "arduino monitor": ("09:14:53.871 -> Belt v2 ready\n" + each("{polled} -> {v}"), ["column 3"]),
    "two numbers": (each("{clock} -> 41,{v}"), ["column 2", "column 3"]),
    "a header after the stamp": ("09:14:54.000 -> a,b\n" + each("{clock} -> 1.5, {v}"), ["a", "b"]),
    "the board's clock too": (each("{polled} -> {ms} {v}"), ["column 4"]),
    "plotter labels": (each("{polled} -> top:1023,chest:{v}"), ["top", "chest"]),
    "labels and units": (each("{clock} -> T = 21.5 °C | R = {v} Ω"), ["T [°C]", "R [Ω]"]),
    "numbered labels": (each("{clock} -> Sensor 1: 7\tSensor 2: {v}"), ["Sensor 1", "Sensor 2"]),
    "labels without marks": (each("{clock} -> A 7 B {v}"), ["A", "B"]),
    "a time among labels": (each("Time: {ms} ms, Stretch: {v}"), ["Stretch"]),
    "labels on lines of their own": (each("t (ms): {ms}\nx: 1\ny: {v}\n----"), ["x", "y"]),
    "json lines": (each('{{"millis":{ms},"acc":[1,{v}]}}'), ["acc 1", "acc 2"]),
    "tera term": (each("[2024-03-01 {clock}] 3;{v}"), ["column 2", "column 3"]),
    "tera term's older stamps": (each("[Fri Mar 01 {clock} 2024] {v}"), ["column 6"]),
    "a phone's terminal": (each("{clock} 3,{v}"), ["column 2", "column 3"]),
    "coolterm": (each("2024-03-01 {clock}\t3,{v},{v}"), ["column 2", "column 3", "column 4"]),
    "python's bytes": (each("{clock},b'{v}\\r\\n'"), ["column 2"]),
    "hexadecimal": (each("{clock} -> 0x{v:03X}"), ["column 2"]),
    "padded numbers": (each("{clock} -> {part:03},{v:04}"), ["column 2", "column 3"]),
    "a header parted otherwise": ("time (ms), belt\n" + each("{ms}\t{v}"), ["belt"]),
    "a clock without colons": ("Time,R\n" + each("9{minute}{whole:02}.{part:03},{v}"), ["R"]),
    "a start in every row": ("Start time,t,R\n" + each("2024-03-01 10:00:00,{t},{v}"), ["R"]),
    "a time for each signal": (each("{t:.2f}\t1.5\t{t:.2f}\t{v}"), ["column 2", "column 4"]),
    "numbered sensors in turn": (each("{t},1,9\n{t},2,{v}"), ["column 2 = 1", "column 2 = 2"]),
    "a stamp on some rows": (
        re.sub(r"\n\d+\.(?!0,)\d+", "\n", "t (s),R\n" + each("{t},{v}")),
        ["R"],
    ),
    "a clock among labels": (each("Time: {clock}  Value: {v}"), ["Value"]),
    "a clock in json": (each('{{"n":1,"at":"2024-03-01T{clock}Z","v":{v}}}'), ["n", "v"]),
    "quoted dates": ('"when","R"\n' + each('"2024-03-01T{clock}",{v}'), ["R"]),
    "putty": (_PUTTY + "Starting...\nmillis,belt\n" + each("{ms},{v}"), ["belt"]),
    "stale rows": ("91000,1\n91050,2\nready\nmillis,belt\n" + each("{ms},{v}"), ["belt"]),
    "a label in every row": (each("{t:.2f},My reading is, {v}"), ["My reading is"]),
    "no header": (each("{t:.6f}\t{v:.6f}"), ["column 2"]),
    "the time in the middle": (each("7.5,2024-03-01T{clock},{v}"), ["column 1", "column 3"]),
    "unix time, unnamed": (each("3,{unix},{v}"), ["column 1", "column 3"]),
    "date and time apart": ("Date,Time,R\n" + each("01/03/2024,{clock},{v}"), ["R"]),
    "milliseconds apart": ("Time,ms,R\n" + each("{second},{part},{v}"), ["R"]),
    "a clock in parts": ("Hour,Min,Sec,ms,R\n" + each("9,{minute},{whole},{part},{v}"), ["R"]),
    "an unpadded clock": ("Time,R\n" + each("9:{minute}:{whole}:{part},{v}"), ["R"]),
    "a clock with letters": ("Time,R\n" + each("09h{minute}m{whole}.{part:03}s,{v}"), ["R"]),
    "a unit in the name": (
        "mono_us,unix_ms,raw\n" + each("{ms}000,-1,{v}"),
        ["unix_ms [ms]", "raw"],
    ),
    "another language": (
        "Durée (s);Tension (V)\n" + each("{t:.2f};{v}.0").replace(".", ","),
        ["Tension [V]"],
    ),
    "a stated rate": ("# Sampling Rate (Hz):= 20.00\n# Labels:= Resp\n" + each("{v}.0"), ["Resp"]),
    "sensors in turn": (
        "time_s,sensor,value\n" + each("{t},side,1\n{t},front,{v}"),
        ["side", "front"],
    ),
    "signals in rows": (
        "\n".join(each(f).replace("\n", " ") for f in ("{t}", "{v}")),
        ["column 2"],
    ),
    "rigol": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-5.0e+00,5.000000e-02\n"
        + each("{i},1,{v:.2e},"),
        ["CH1 [Volt]", "CH2 [Volt]"],
    ),
    "rigol, newer": ("CH1V,t0 =-5.0e+00, tInc = 5.0e-02,\n" + each("{v:.3e},,"), ["CH1 [V]"]),
    "tektronix tds": (
        _beside(
            ["Record Length,2.0e+02", "Sample Interval,5e-02", "Source,CH2", "Vertical Units,V"]
        ),
        ["CH2 [V]"],
    ),
    "tektronix dpo": (
        "Model,DPO2024\nHorizontal Units,S\nSample Interval,0.05\nRecord Length,200\n"
        "Vertical Units,V\nLabel,\nTIME,CH1\n" + each("{t:.4e},{v}"),
        ["CH1 [V]"],
    ),
    "keysight": (
        "x-axis,1,2\nsecond,Volt,Volt\n" + each("{t:+.3E},0,{v:+.2E}"),
        ["1 [Volt]", "2 [Volt]"],
    ),
    "opensignals": (
        f"# OpenSignals Text File Format\n# {json.dumps({'00:11': _DEVICE})}\n# EndOfHeader\n"
        + each("{nibble}\t1\t{v}\t"),
        ["I1", "A3 RESP"],
    ),
    "vernier text": (
        "Vernier Format 2\nbelt.cmbl 3/1/2024 9:37:43 .\nLatest\nTime\tForce\nt\tF\ns\tN\n\n"
        + each("{t}\t{v}"),
        ["Force [N]"],
    ),
    "vernier csv": (
        '"Data Set 1:Time(s)","Data Set 1:Force(N)"\n' + each("{t},{v}"),
        ["Data Set 1:Force [N]"],
    ),
    "pasco": ("Time (s) Run #1,Force (N) Run #1\n" + each("{t},{v}"), ["Force Run #1 [N]"]),
    "instron": (
        'Results Table 1\n,Width,Peak,Area\n,(mm),(N),(mm^2)\n1,"12.0","600","3"\n\n'
        ",Time,Displacement,Force\n,(s),(mm),(N)\n" + each(',"{t:.4f}","{t:.4f}","{v}"'),
        ["Displacement [mm]", "Force [N]"],
    ),
    "zwick": (
        '"Probe";"A"\n"Prüfzeit";"Standardweg";"Standardkraft"\n"s";"mm";"N"\n'
        + each("{t:.2f};{t:.2f};{v}").replace(".", ","),
        ["Standardweg [mm]", "Standardkraft [N]"],
    ),
    "keithley": (
        "Style,Standard\nCount,200\nBase Time Seconds,1709287200\n"
        "Reading,Unit,Range Digits,Math,Relative Time\n" + each("{v},Ohm,+1k,F,{t:.6f}"),
        ["Reading [Ohm]"],
    ),
    "keithley, full time": (
        "Reading,Unit,Date,Time,Fractional Seconds\n"
        + each("{v},Volt DC,03/01/2024,{second},0.{part:03}"),
        ["Reading [V]"],
    ),
    "a meter that changes range": (
        "Time,Cp\n"
        + "".join(each("{clock},{v} pF").splitlines(True)[:150])
        + "".join(each("{clock},{k}nF").splitlines(True)[150:]),
        ["Cp [pF]"],
    ),
    "phyphox": (
        '"Time (s)","Acceleration z (m/s^2)"\n' + each("{t:.9E},{v:.9E}"),
        ["Acceleration z [m/s^2]"],
    ),
    "sensor logger": ("time,seconds_elapsed,z\n" + each("{unix}000000,{t},{v}"), ["z"]),
    "polar": (
        "Phone timestamp;sensor timestamp [ns];Z [mg]\n"
        + each("2024-03-01T{polled};5996160{ms:05}000000;{v}"),
        ["Z [mg]"],
    ),
    "empatica": ("1709287200.000000\n20.000000\n" + each("{v}"), ["column 1"]),
    "siemens ticks": (
        "LogDataType = RESP\nSampleTime  = 20\n\nACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL\n\n"
        + _TICKS
        + "\nFirstTime   = 14760000\n",
        ["RESP"],
    ),
}
