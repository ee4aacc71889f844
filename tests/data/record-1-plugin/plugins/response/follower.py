from share import SHARE

from femtobed import Response


class Fixed(Response):
    def power(self, cell, price):
        return SHARE
