"""The global attributes by which our own files are known."""

OWN_OUTPUT_MARK = "dustflux_version"  # of every file that we write
OUTPUT_VERSION_MARK = "dustflux_output_version"  # of CF output

OUTPUT_VERSION = 1
