"""For colcon."""

from setuptools import find_packages, setup

setup(
    name="vip_ros",
    version="0.1.0",
    packages=find_packages(),
    package_data={"vip_ros.runtime": ["*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/vip_ros"]),
        ("share/vip_ros", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "px4_link = vip_ros.nodes.px4_link:main",
            "view = vip_ros.nodes.view:main",
            "sim_vehicle = vip_ros.nodes.sim_vehicle:main",
            "explorer = vip_ros.nodes.explorer:main",
            "planner = vip_ros.nodes.planner:main",
            "sim_forest = vip_ros.nodes.sim_forest:main",
            "sim_swarm = vip_ros.nodes.sim_swarm:main",
            "swarm_coordinator = vip_ros.nodes.swarm_coordinator:main",
            "swarm_robot = vip_ros.nodes.swarm_robot:main",
            "vip = vip_ros.nodes.vip:main",
        ]
    },
)
