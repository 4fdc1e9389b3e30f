"""The compiled path: the same nodes, several times as fast. docs/compiled.md says how to write for it.

Read `choice` first. It lists the modules that mypyc compiles, and loads those in place of their source while
the build is current. `build` makes them, and `wheel_hook` does so during `pip install`. `kernel` is the only
module with a twin in C, and `marks` lends mypyc's decorator to nodes that do not have mypyc.
"""
