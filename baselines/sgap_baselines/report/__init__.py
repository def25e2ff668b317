"""A results folder as a page, tables and figures. Needs the plot extra."""
