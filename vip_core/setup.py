"""For colcon. pip uses the pyproject.toml one level up."""

from setuptools import find_packages, setup

setup(
    name="vip_core",
    version="0.1.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/vip_core"]),
        ("share/vip_core", ["package.xml"]),
    ],
    package_data={"vip_core": ["py.typed", "report/*.html", "examples/*.csv", "examples/*.plan"]},
    entry_points={"console_scripts": ["vip = vip_core.cli.main:main"]},
)
