"""How kernels are compiled, vectorised and spread over threads and clusters.

Start at `jit`, which has the decorators and explains the idioms. `lanes`, `records` and `sets` are for use in kernels.
`threads` and `cluster` spread the work, and `messages` brings its warnings and hints back to the user.

A kernel that is not in the `cache` is reported to `first_use`, which starts a `compilation`. That shows a
`compile_notice`, looks up in the `catalogue` which kernels will follow, and hands those to `compiler_processes`.
"""
