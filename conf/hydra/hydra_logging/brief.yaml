# The launchers' lines go to standard error, as progress.
version: 1
disable_existing_loggers: false
handlers:
  console: {class: logging.StreamHandler, stream: "ext://sys.stderr"}
root: {}
loggers:
  hydra: {level: INFO, handlers: [console], propagate: false}
  hydra_plugins: {level: INFO, handlers: [console], propagate: false}
