from gldcontrol.cli import main

main()
