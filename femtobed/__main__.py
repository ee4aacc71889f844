from femtobed.cli import main

main(prog_name="femtobed")
