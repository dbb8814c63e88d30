"""The former home of the catch in weight, which is now in `landings`."""

from yearclass.data.age.landings import catch_in_tonnes, landings_ratio, reported_catch

as_landed, catch_in_tonnes, landings_ratio = reported_catch, catch_in_tonnes, landings_ratio
