import { Deferral, Run } from "../runs/run.ts";
import type { Executor } from "./executor.ts";

export const inProcess: Executor = {
  isJob: false,
  takes: () => true,
  async execute({ assignment, journal, stop }, pins) {
    using run = new Run(assignment, journal, pins, stop);
    try {
      await journal.procedure.carryOut(run);
      return { is: "done" };
    } catch (error) {
      if (!(error instanceof Deferral)) throw error;
      return error.obstacle ? { is: "waiting", cause: error.obstacle } : { is: "again" };
    }
  },
};
