"""RotorPy's rigid-body quadrotors, with motors and aerodynamics, behind our vehicle interface."""

import importlib

import numpy as np
from rotorpy.vehicles.multirotor import Multirotor

_STEP_S = 0.02


class RotorPyVehicle:
    """RotorPy's own velocity controller flies it, so it takes no feed-forward."""

    def __init__(self, model, position_m, wind_m_s=(0.0, 0.0, 0.0)):
        params = importlib.import_module(f"rotorpy.vehicles.{model}_params").quad_params
        hover = np.sqrt(params["mass"] * 9.81 / (4 * params["k_eta"]))
        self.state = {
            "x": np.array(position_m, float),
            "v": np.zeros(3),
            "q": np.array([0.0, 0.0, 0.0, 1.0]),
            "w": np.zeros(3),
            "wind": np.array(wind_m_s),
            "rotor_speeds": np.full(4, hover),
        }
        self.model = Multirotor(params, self.state, control_abstraction="cmd_vel", aero=True)
        self.time_s = 0.0

    def odometry(self):
        return self.state["x"], self.state["v"]

    def advance(self, velocity_m_s, _):
        for _ in range(2):
            self.state = self.model.step(self.state, {"cmd_v": velocity_m_s}, _STEP_S / 2)
        self.time_s += _STEP_S
