from tribar.cli import main

main()
