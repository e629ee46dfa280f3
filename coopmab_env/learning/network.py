"""Networks that were saved whole by `torch.save` name their class by this path."""

from coopmab_env.integrations.arm_network import ArmNetwork as ArmNetwork
