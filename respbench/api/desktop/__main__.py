"""The process of one task, such as a run, that the front door has asked for."""

from respbench.api.desktop.tasks import serve

if __name__ == "__main__":
    serve()
