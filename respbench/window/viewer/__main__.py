"""The viewer's own process. It is asked through its standard input, and answers once."""

from respbench.window.viewer.app import main

if __name__ == "__main__":
    main()
