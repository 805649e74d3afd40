"""A client and a server that know each other."""

import fhe_compress as fc


class Session:
    def __init__(self, *secret, **options):
        self.client = fc.Client(*secret, **options)
        self.key = self.client.compression_key()
        self.compressor = fc.Compressor(self.key)

    def send(self, result, slots=None):
        """The response, whose length must be the planned one."""
        self.plan = self.compressor.plan(result, slots)
        response = self.compressor.compress(result, slots)
        assert self.plan.size == len(response)
        return response

    def values(self, result, slots=None, **options):
        return self.client.decrypt(self.send(result, slots), **options)
