"""MicroPython as the firmware sees it: the built-in modules, and `import`."""
