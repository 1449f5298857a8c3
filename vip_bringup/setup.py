"""For colcon."""

from pathlib import Path

from setuptools import find_packages, setup

setup(
    name="vip_bringup",
    version="0.1.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/vip_bringup"]),
        ("share/vip_bringup", ["package.xml"]),
        *(
            (f"share/vip_bringup/{folder}", [str(p) for p in Path(folder).glob("*.*")])
            for folder in ("config", "launch", "rviz")
        ),
    ],
)
