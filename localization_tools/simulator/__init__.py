"""A simulated robot in any site. It shares no noise model with the estimators, and is harsher."""

from localization_tools.simulator.demo_site import demo_site_text
from localization_tools.simulator.route import Route
from localization_tools.simulator.world import World, simulate

__all__ = ["Route", "World", "demo_site_text", "simulate"]
