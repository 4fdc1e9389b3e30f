"""`tercet sweep`: every combination of some options, each with the same seeds. See docs/sweeps.md.

Read `study` first, which carries a sweep out. `grid` lists the combinations, which are called *points*. A
worker makes each run with `measure`, and sends back only a few figures. `log` stores those under a key that
is a hash of the run's options, so a sweep that is started again can tell which runs it still lacks. At the
end, `tables` sums the stored figures up.
"""
