"""The compiled path: the node's hot modules through mypyc, and the kernel's twin in C."""
