"""The shipped policies. They import only `cfaccess.protocol`, as your own would."""
