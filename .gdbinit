# gdb reads this once the folder is on its auto-load safe-path.
source code/observe/weir.gdb
