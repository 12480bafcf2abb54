"""The front door's process: `python -m respbench.window.desktop [FOLDER [SCREENSHOT]]`."""

from respbench.window.desktop.app import main

if __name__ == "__main__":
    main()
