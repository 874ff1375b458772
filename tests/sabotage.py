"""Exported Verilog with a fault put in."""

import re


def sabotaged(design, **changes):
    """The design inside a wrapper whose wires may be given other expressions.

    They can use the core's own `data`, `user` and `valid`, and `given`, the beats since reset.
    """
    wires = {"m_axis_tdata": "data", "m_axis_tuser": "user", "m_axis_tvalid": "valid"}
    wires |= {"ready": "m_axis_tready", "reset": "rst"} | changes
    inner = {"m_axis_tdata": "data", "m_axis_tuser": "user", "m_axis_tvalid": "valid"}
    inner |= {"m_axis_tready": "ready", "rst": "reset"}
    ports = [
        f"{'input' if p.is_input else 'output'} [{p.width - 1}:0] {p.name}" for p in design.ports
    ]
    declared = [f"wire [{p.width - 1}:0] {inner[p.name]};" for p in design.ports if p.name in inner]
    links = [f".{p.name}({inner.get(p.name, p.name)})" for p in design.ports]
    core = design.text.replace(f"module {design.module} (", "module sound(")
    return f"""{core}
module {design.module}({", ".join(ports)});
  {" ".join(declared)}
  integer given = 0;
  reg ever_given = 0;
  always @(posedge clk) begin
    given <= rst ? 0 : given + (m_axis_tvalid && m_axis_tready);
    if (given != 0) ever_given <= 1;
  end
  {" ".join(f"assign {wire} = {value};" for wire, value in wires.items())}
  sound sound({", ".join(links)});
endmodule
"""


def with_hostile_rams(verilog):
    """A RAM that is read where it is being written gives the inverse of the old word.

    Gives the text and the number of read ports so changed.
    """
    count = 0

    def module(match):
        nonlocal count
        text = match[0]
        for enable, memory, row in re.findall(
            r"^    if \((\w+_enable)\) (\w+)\[(.*)\] <= ", text, re.M
        ):
            text, ports = re.subn(
                rf"(_data <= )({re.escape(memory)}\[(.*)\]);",
                lambda m, enable=enable, row=row: (
                    f"{m[1]}({enable}) && ({row}) == ({m[3]}) ? ~{m[2]} : {m[2]};"
                ),
                text,
            )
            count += ports
        return text

    return re.sub(r"^module .*?^endmodule", module, verilog, flags=re.M | re.S), count
