/** `yaqherd ports`: lists the serial ports. */
import type { Command } from "commander";
import { type PortInfo, usbName } from "../links/serial/port-info.ts";
import { writeToStderr } from "../support/stderr.ts";
import { formatTable } from "../support/format-table.ts";
import { printLine } from "./output.ts";

export function addPortsCommand(program: Command): void {
  program.command("ports")
    .description("list the serial ports on this machine, without opening them")
    .option("--json", "print an array of objects")
    .action(async ({ json }: { json?: boolean }) => {
      const ports = await (await import("../links/serial/port.ts")).listSerialPorts();
      if (json) return printLine(JSON.stringify(ports, null, 2));
      if (ports.length === 0) return writeToStderr("No serial ports. Is the device plugged in?\n");
      printLine(formatPorts(ports));
      if (ports.some((port) => !port.accessible)) {
        writeToStderr("For access, run: sudo usermod -aG dialout $USER, then log in again.\n");
      }
    });
}

export function formatPorts(ports: readonly PortInfo[]): string {
  return formatTable([
    ["DEVICE", "DESCRIPTION", "USB ID", "ACCESS", "SERIAL_PORT TO USE"],
    ...ports.map((port) => [
      port.device,
      port.description,
      port.usb_id ?? "-",
      port.accessible ? "yes" : "denied",
      port.stable_path ?? usbName(port, ports) ?? port.device,
    ]),
  ]);
}
