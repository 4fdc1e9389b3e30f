"""Splits a network into lines, rings, line-stars and trees. numpy and scipy load only to solve a program."""

from tercet.planning.model import Block, Cut, Demand, Plan, Purpose, Region, Tree
from tercet.planning.planner import DEMANDS, PLANNERS, make_plan

__all__ = ["DEMANDS", "PLANNERS", "Block", "Cut", "Demand", "Plan", "Purpose", "Region", "Tree", "make_plan"]
