"""The players of the policy formats before 4. Stored policies rest on them, so they are frozen.

| file | plays | written by |
| --- | --- | --- |
| `softmax_network` | format 1 | `ArmNetwork` |
| `corrected_index`, with `index_*` | format 2 | the method `evolution` |
| `talker`, with `talker_*` | format 3 | the method `gradients` |
| `baseline_weights` | `weights.npz` | the baselines' scripts of version 0.4 |
"""
