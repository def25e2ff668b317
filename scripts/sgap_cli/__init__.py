"""The sgap command. Subcommands import the libraries only when they run, so that --help is quick."""
