"""Read a route file of any supported kind."""

from __future__ import annotations

from pathlib import Path

from vip_core.io.route_csv import read_route_csv
from vip_core.io.route_data import RouteData


def read_route(path: Path) -> RouteData:
    return read_route_csv(path)
