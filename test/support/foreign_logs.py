"""Writers for the logs of other programs. Each takes a path, times and ENU positions."""

import struct
from datetime import datetime, timedelta, timezone

import numpy as np
from pymavlink.dialects.v10 import common as mavlink_1
from pymavlink.dialects.v20 import common as mavlink_2

from support.missions import HOME, HOME_ABOVE_SEA_M
from vip_core.geometry.geodesy import to_degrees

MIDNIGHT = datetime(2025, 3, 1, 23, 59, 50, tzinfo=timezone(timedelta(hours=2)))


def places(position_m):
    return np.column_stack([*to_degrees(HOME, *position_m[:, :2].T), position_m[:, 2]])


def iso(time_s):
    return [(MIDNIGHT + timedelta(seconds=float(each))).isoformat() for each in time_s]


def write_rows(path, header, *columns):
    rows = (
        ",".join(str(cell) for part in row for cell in np.atleast_1d(part))
        for row in zip(*columns, strict=True)
    )
    path.write_text("\n".join([header, *rows]).lstrip("\n") + "\n")
    return path


def write_degrees(path, time_s, position_m):
    velocity_m_s = np.gradient(position_m, time_s, axis=0)
    header = "time,latitude,longitude,altitude,speed_x,speed_y,speed_z"
    return write_rows(path, header, time_s, places(position_m), velocity_m_s)


def write_iso(path, time_s, position_m):
    return write_rows(path, "timestamp,x,y,altitude", iso(time_s), position_m)


def write_gpx(path, time_s, position_m):
    points = [
        f'<trkpt lat="{a}" lon="{b}"><ele>{c + HOME_ABOVE_SEA_M}</ele><time>{t}</time></trkpt>\n'
        for t, (a, b, c) in zip(iso(time_s), places(position_m), strict=True)
    ]
    path.write_text(f"<gpx><trk><trkseg>{''.join(points)}</trkseg></trk></gpx>")
    return path


def write_motive(path, time_s, position_m, title_rows=6):
    body = ",".join(["Rigid Body"] * 7)
    rows = [
        "Format Version,1.23,Capture Frame Rate,120.0,Length Units,Centimeters\n",
        f",Type,{body},Rigid Body Marker,Rigid Body Marker,Rigid Body Marker",
        ",Name," + ",".join(["Quad V"] * 7 + ["Quad V:Marker1"] * 3),
        ",ID," + ",".join(["1"] * 10),
        ",," + ",".join(["Rotation"] * 4 + ["Position"] * 6),
    ]
    header = "\n".join([*rows[:title_rows], "Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,X,Y,Z"])
    y_up = position_m[:, [0, 2, 1]] * (1, 1, -1) * (100 if title_rows else 1)
    turn = np.c_[np.sin(time_s), 0 * time_s, 0 * time_s, np.cos(time_s)]
    return write_rows(path, header, range(len(time_s)), time_s, turn, y_up, y_up + 7)


def write_vicon(path, time_s, position_m):
    header = f"Objects\n{1 / (time_s[1] - time_s[0]):g}\n,,Global Angle a:a,,,,,\n"
    header += "Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n,,rad,rad,rad,mm,mm,mm"
    frames = np.arange(1, len(time_s) + 1)
    return write_rows(path, header, frames, 0 * frames, np.sin(position_m), 1000 * position_m)


def write_tlog(path, time_s, position_m, dialect=mavlink_2, systems=(1,)):
    parts, velocity_cm_s = (
        [],
        100 * np.gradient(position_m, time_s, axis=0)[:, [1, 0, 2]] * (1, 1, -1),
    )
    for at_s, place, velocity in zip(time_s, places(position_m), velocity_cm_s, strict=True):
        for system in systems:
            link = dialect.MAVLink(None, system, 1)
            where = place[[0, 1, 2, 2]] * (1e7, 1e7, 1e3, 1e3) + (0, 0, 620e3, 1e3 * (system - 1))
            fields = map(round, (1e3 * at_s, *where, *velocity, 0))
            for message in (
                link.heartbeat_encode(2, 3, 0, 0, 4),
                link.global_position_int_encode(*fields),
            ):
                parts.append(struct.pack(">Q", round(1e6 * (1.7e9 + at_s))) + message.pack(link))
    path.write_bytes(b"".join(parts))
    return path


def declared(number, name, layout, codes, columns):
    size = 3 + struct.calcsize(layout)
    return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, size, name, codes, columns)


def write_dataflash(path, time_s, position_m):
    parts = [
        declared(128, b"FMT", "<BB4s16s64s", b"BBnNZ", b"Type,Length,Name,Format,Columns"),
        declared(70, b"POS", "<Qiifff", b"QLLfff", b"TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt"),
        declared(71, b"ORGN", "<QBiii", b"QBLLe", b"TimeUS,Type,Lat,Lng,Alt"),
        b"\xa3\x95\x47" + struct.pack("<QBiii", 1, 0, *(round(1e7 * each) for each in HOME), 0),
    ]
    for at_s, (a, b, up_m) in zip(time_s, places(position_m), strict=True):
        fields = (round(1e6 * at_s), round(1e7 * a), round(1e7 * b), up_m + 620, up_m, up_m + 3)
        parts.append(b"\xa3\x95\x46" + struct.pack("<Qiifff", *fields))
    path.write_bytes(b"".join(parts))
    return path


TEXT_WRITERS = {
    "degrees": write_degrees,
    "iso": write_iso,
    "gpx": write_gpx,
    "motive": write_motive,
    "vicon": write_vicon,
}
WRITERS = TEXT_WRITERS | {
    "tlog": write_tlog,
    "tlog 1": lambda *flight: write_tlog(*flight, dialect=mavlink_1),
    "dataflash": write_dataflash,
}
