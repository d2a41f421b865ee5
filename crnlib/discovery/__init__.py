"""Which reactions made the data?"""
