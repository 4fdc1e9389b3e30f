"""What a report has to work out from the records before it can say or draw anything.

The files are independent, so read the one that you need. `rates` is the simplest: it divides a summary's
counts. `latencies` goes through a run's deliveries, and uses `thinning` to reduce any number of them to a few
hundred points. `journey` follows one message from hop to hop. `layout` gives each node a place in a drawing.
"""
