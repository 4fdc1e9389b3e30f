"""Splits a network into lines, rings and line-stars. numpy and scipy load with the first plan."""

from tercet.planning.model import Block, Demand, Plan, Region
from tercet.planning.planner import PLANNERS, make_plan

__all__ = ["PLANNERS", "Block", "Demand", "Plan", "Region", "make_plan"]
