"""One record, written as devices and archivers write it. Each writer gives bytes."""

import datetime as dt
import gzip
import io
import json
import tarfile
import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

START = dt.datetime(2029, 7, 2, 23, 58, 40)


@dataclass
class Log:
    time: np.ndarray
    u: np.ndarray
    y: np.ndarray

    def __iter__(self):
        return zip(self.time.tolist(), self.u.tolist(), self.y.tolist(), strict=True)

    @property
    def frame(self):
        return pd.DataFrame({"time": self.time, "u": self.u, "y": self.y})


def heater(seed, rows=120, step=2.0):
    """A drive that is off, and then on and off in turn."""
    rng = np.random.default_rng(seed)
    u = np.repeat(np.arange(rows) % 2, rng.integers(6, 25, rows))[:rows] * 0.75
    y = 21 + 40 * lfilter([0, 0.08], [1, -0.92], u) + rng.normal(0, 0.1, rows)
    return Log(step * np.arange(rows), u, y.round(2))


def lines(log, form, head="", between=()):
    """`between` are other messages, which come after every seventh line."""
    written = [head] if head else []
    for k, (t, u, y) in enumerate(log):
        at = START + dt.timedelta(seconds=t)
        stamp = f"{at:%Y-%m-%d %H:%M:%S},{at.microsecond // 1000:03}"
        values = {"t": t, "u": u, "y": y, "k": k, "at": at, "stamp": stamp, "up": 5003.2 + t}
        values |= {"wander": 30 + k * 7 % 11 / 10, "sometimes": f" sd_pos={31 * k}" * (k % 50 > 20)}
        written += [each.format(**values) for each in (form, *(between if k % 7 == 3 else ()))]
    return ("\n".join(written) + "\n").encode()


def csv(log):
    return lines(log, "{t},{u},{y}", "time,u,y")


def klipper(log, settings=1200):
    config = "\n".join(f"[part{k}]\nstep_pin = PB{k}\nmicrosteps = 16" for k in range(settings // 3))
    return lines(
        log,
        "Stats {up:.1f}: gcodein=0  mcu: mcu_awake=0.004 bytes_write={k}7 srtt=0.001 freq=72000{k:03} "
        "pi: temp={wander} heater_bed: target=60 temp={y} pwm={u:.3f}{sometimes} print_time={t} "
        "extruder: target=0 temp={wander} pwm=0.000 sysload=0.2{k} memavail=800000",
        f"Start printer at Mon Jul  2 10:00:00 2029 (1877680800.0 5000.0)\n{config}",
        ["queue_step {k}: t=9{k} p=4 i=250 c=3 a=0", "Sent 3 {up} {up} 7: seq: 1c, get_clock oid=2"],
    )


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def heater_test(log):
    switches = [
        f"pwm: {t:.3f} {u:.3f}"
        for (t, u, _), before in zip(log, np.append(0, log.u), strict=False)
        if u != before
    ]
    return lines(log, "{t:.3f} {y:.3f}", "\n".join(switches))


def as_json(orient):
    return lambda log: log.frame.to_json(orient=orient).encode()


CONTAINERS = {
    "gzip": lambda log: gzip.compress(csv(log)),
    "gzip in two members": lambda log: gzip.compress(csv(log)[:500]) + gzip.compress(csv(log)[500:]),
    "zip": lambda log: zipped({"logs/a.csv": csv(log), "__MACOSX/._a.csv": b"\0\5", "README": "See a.csv."}),
    "stored zip": lambda log: zipped({"a.csv": csv(log)}, zipfile.ZIP_STORED),
    "gzip in a zip": lambda log: zipped({"a.log.gz": gzip.compress(klipper(log, 30))}),
    "tar": lambda log: tarred({"./a.csv": csv(log)}),
}
JSON = {
    **{f"pandas {orient}": as_json(orient) for orient in ("records", "columns", "index", "split", "table")},
    "bare rows": as_json("values"),
    "lines": lambda log: lines(
        log, '{{"y": {y}, "time": {t}, "u": {u}}}', "booting", ['{{"event": "ping"}}']
    ),
    "nested lines": lambda log: lines(log, '{{"at": "{at}", "oven": {{"pwm": {u}, "temp": "{y}"}}}},'),
    "lines with a last comma": lambda log: lines(log, '{{"time": {t}, "u": {u}, "y": {y},}}'),
    "a list for each entity": lambda log: json.dumps(
        [
            [
                {
                    "entity_id": name,
                    "state": str(row[at]),
                    "last_changed": str(START + dt.timedelta(seconds=row[0])),
                }
                for row in log
            ]
            for at, name in enumerate(["switch.heater", "sensor.temp"], 1)
        ]
    ).encode(),
    "minimal responses": lambda log: json.dumps(
        [
            [
                {"state": str(row[at]), "last_changed": str(START + dt.timedelta(seconds=row[0]))}
                | (
                    {}
                    if k
                    else {"entity_id": name, "attributes": {"unit_of_measurement": "W", "icon": "fire"}}
                )
                for k, row in enumerate(log)
            ]
            for at, name in enumerate(["sensor.heater", "sensor.temp"], 1)
        ]
    ).encode(),
    "lines of lists": lambda log: lines(log, "[{t}, {u}, {y}]", '["time", "u", "y"]'),
    "lines after a stamp": lambda log: lines(log, '{at:%H:%M:%S} rx {{"u": {u}, "y": {y}}}'),
    "vectors": lambda log: json.dumps(
        {"about": {"rig": 4}, "data": log.frame.to_dict("list")}, indent=1
    ).encode(),
    "vectors and a period": lambda log: json.dumps({"Ts": 2, "u": list(log.u), "y": list(log.y)}).encode(),
}
LABELLED = {
    "Klipper": klipper,
    "Marlin through a host": lambda log: lines(
        log,
        "{stamp} - Recv:  T:{y} /200.00 (964.94) B:21.50 /0.00 @:{u} B@:0 W:?",
        between=[
            "{stamp} - Send: N{k} G1 X10*33",
            "{stamp} - Recv: ok",
            "{stamp} - Recv: echo:busy: processing",
        ],
    ),
    "Marlin's bed": lambda log: lines(log, "[{at:%H:%M:%S}] ok T:{wander} /0.0 B:{y} /60.0 @:0 B@:{u}"),
    "names of several words": lambda log: lines(log, "Time: {t} s, Heater power: {u} %, Oven temp: {y} °C"),
    "a line for each value": lambda log: lines(log, "t = {t}\nu = {u}\ny = {y}", "gain = 3\nready"),
    "a stamp for each value": lambda log: lines(log, "{at} INFO pwm={u}\n{at} INFO temp={y}"),
    "groups with colons": lambda log: lines(log, "{up:.1f} room: temp:{wander} tank: temp:{y} power:{u}"),
    "tabs": lambda log: lines(log, "Time:\t{t}\tTemp:\t{y}\tPWM:\t{u}"),
    "decimal commas": lambda log: lines(log, "t={t};u={u};y={y}").replace(b".", b","),
    "syslog": lambda log: lines(log, "{at:%b %d %H:%M:%S} pi ctl[41]: u={u} y={y} mode=auto"),
}
OTHERS = {
    "switching times": heater_test,
    "milliseconds and a short header": lambda log: lines(log, "{stamp},{u},{y}", "time,u,y"),
    "a logger's prefix": lambda log: lines(log, "{stamp} - root - INFO - {u},{y}"),
    "words": lambda log: csv(log).replace(b",0.75,", b",Heating,").replace(b",0.0,", b",off,"),
    "a time for each channel": lambda log: lines(
        log, "{t}\t{u}\t{t}\t{y}", "LabVIEW Measurement\t\nX_Value\tA\tX_Value\tB\tComment"
    ),
}
CONSOLES = {
    "ESPHome": lambda log: lines(
        log,
        "[{at:%H:%M:%S}][D][sensor:093]: 'Kiln power': Sending state {u:.5f} kW with 2 decimals of accuracy\n"
        "[{at:%H:%M:%S}][D][sensor:093]: 'Bo's probe': Sending state {y:.5f} °C with 1 decimals of accuracy",
        between=[
            "[{at:%H:%M:%S}][W][wifi:12]: Retry 3",
            "[{at:%H:%M:%S}][D][sensor:093]: 'Up': Sending state {up} s",
        ],
    ),
    "ESPHome with arrows": lambda log: lines(
        log, "[{at:%H:%M:%S}.000][S][sensor]: 'Temp' >> {y}°C\n[{at:%H:%M:%S}.000][S][number]: 'PWM' >> {u}"
    ),
    "changes of items": lambda log: lines(
        log,
        "{at} [INFO ] - Item 'Valve' updated to {u}\n{at} [INFO ] - Item 'Level' changed from 2 m to {y} m",
    ),
}
SCOPES = {
    "a block of names": lambda log: (
        lines(
            Log(1000 * log.time, log.u, log.y),
            "{t:.0f}\t{y}\t{t:.0f}\t{u}",
            "Name\tTrial 4\nStarttime of export\t133000000000000000\tMonday\n\nName\trTemp\tName\trPower\n"
            "SampleTime[ms]\t2000\tSampleTime[ms]\t2000\nUnit\t°C (None)\tUnit\t(None)\n",
        ).replace(b".", b",")
        + b"\nEOF\n"
    ),
    "a group under one stamp": lambda log: "".join(
        ["Name,A,B,Name,C\n", *(f"{(at := 133 * 10**15 + int(t * 1e7))},{u},{y},{at},7\n" for t, u, y in log)]
    ).encode(),
}
PLANT_FLOOR = {
    "a panel's archive": lambda log: (
        lines(
            log,
            '"Tank_Level";"{at:%d.%m.%Y %H:%M:%S}";{y};1;4730{k:03}23\n'
            '"Pump";"{at:%d.%m.%Y %H:%M:%S}";{u};1;4730{k:03}23',
            '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
            ['"$RT_ERR$";"{at:%d.%m.%Y %H:%M:%S}";0;2;4730{k:03}23'],
        )
        + b'"$RT_COUNT$";240;;;;\n'
    ),
    "tags": lambda log: lines(log, "{at},{y},{u},{wander}", "Time,A.TIC1.MEAS,A.TIC1.OUT,A.TI2.PV"),
    "DeltaV's tags": lambda log: lines(log, "{at},{y},{u}", "Time,TIC1/PID1/PV.CV,TIC1/PID1/OUT.CV"),
    "a thermostat among sensors": lambda log: (
        lines(
            log,
            "climate.hall,heat,{at},{y},{u},19",
            "entity_id,state,last_changed,current_temperature,hvac_action,temperature",
        )
        .replace(b",0.75,", b",heating,")
        .replace(b",0.0,", b",idle,")
        + lines(log, "sensor.damp,{wander},{at},,,")
    ),
    "a clock with any name, last": lambda log: lines(log, "{y},{u},{t}", "b,a,c"),
}
WRITERS = CONTAINERS | JSON | LABELLED | OTHERS | CONSOLES | SCOPES | PLANT_FLOOR
