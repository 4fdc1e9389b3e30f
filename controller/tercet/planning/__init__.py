"""Splits a network into lines, rings and line-stars. numpy and scipy load only to solve a program."""

from tercet.planning.model import Block, Demand, Plan, Region
from tercet.planning.planner import DEMANDS, PLANNERS, make_plan

__all__ = ["DEMANDS", "PLANNERS", "Block", "Demand", "Plan", "Region", "make_plan"]
