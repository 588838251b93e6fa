"""One folder a study, with its spec, tasks, figures and report section."""
