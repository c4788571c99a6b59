/** Alarms and the logbook in a running supervisor: what the commands and the page talk to. */
import type { AlarmConfig } from "../config/alarms.ts";
import type { Config } from "../config/load.ts";
import type { NotifierStatus } from "../notify/notifier.ts";
import type { Recording } from "../recorder/recording.ts";
import type { Amendment } from "../ring/cache.ts";
import type { Daemon } from "../supervisor/daemon.ts";
import type { Herd } from "../supervisor/herd.ts";
import type { Companion } from "../supervisor/supervisor.ts";
import { finishesWithin, Mutex } from "../support/async.ts";
import { systemClock } from "../support/clock.ts";
import { errorMessage, UsageError } from "../support/errors.ts";
import { Logger, throttled } from "../support/log.ts";
import { AlarmWorker } from "./alarm-worker.ts";
import type { SavedAlarms } from "./engine.ts";
import { type Facts, factsOf, Inspector } from "./findings.ts";
import { FolderLock } from "./folder-lock.ts";
import { answerRequests, type Request } from "./requests.ts";
import { RunRows } from "./run-rows.ts";
import { StateFolder, statePath } from "./state-folder.ts";
import { statusKeys } from "./status-keys.ts";
import type { AlarmAction, AlarmRow, Note } from "./types.ts";

const TICK_MILLISECONDS = 250;
const TICKS_PER_INSPECTION = 4;
/** Notes that nobody announced, or that could not be copied, are looked for this often. */
const TICKS_PER_CATCH_UP = 40;
/** How long the writer of a note waits to hear that it is in a run. */
const RECORD_SECONDS = 5;

export class Alarms implements Companion {
  readonly #log: Logger;
  readonly #inspector = new Inspector();
  readonly #turns = new Mutex();
  #folder!: StateFolder;
  #rows!: RunRows;
  #lock: FolderLock | undefined;
  /** Another process runs this config, and has the lock. */
  #isSecond = false;
  #crash: Facts["crash"] = null;
  #config: AlarmConfig | undefined;
  #worker: AlarmWorker | undefined;
  #ticker: ReturnType<typeof setInterval> | undefined;
  #ticks = 0;
  #hasStarted = false;
  #isStopping = false;

  /** `stateDirectory` overrides the config's. */
  constructor(
    readonly herd: Herd,
    readonly recording: Recording,
    readonly stateDirectory?: string,
  ) {
    this.#log = new Logger(throttled(herd.log.write));
  }

  /** Every rule, and each built-in alarm that is raised or muted. */
  list(): readonly AlarmRow[] {
    const { status, trouble } = this.#worker ?? {};
    if (!trouble) return status?.rows ?? [];
    return status!.rows.map((row) => ({
      ...row,
      state: "unknown",
      message: trouble,
      detail: trouble,
    }));
  }

  notifiers(): readonly NotifierStatus[] {
    return this.#worker?.status.notifiers ?? [];
  }

  /** The page's worker reads the notes and past alarms there, off the thread of the ports. */
  get folderPath(): string {
    return this.#folder.path;
  }

  async addNote(text: string, time?: number): Promise<Note> {
    const note = await this.#folder.addNote(text, time);
    this.#catchUp();
    return note;
  }

  acknowledge(name: string): Promise<string> {
    return this.#act({ type: "acknowledge", name });
  }

  mute(name: string, seconds: number): Promise<string> {
    return this.#act({ type: "mute", name, seconds });
  }

  /** Put it before the recording among the companions, so that the first run has its metadata. */
  async configure({ file, settings, alarms }: Config): Promise<void> {
    this.#config = alarms;
    if (this.#isStopping) return;
    if (this.#ticker === undefined) {
      await this.#start(this.stateDirectory ?? statePath(file, settings));
    }
    this.#rows.isRecordingOn = settings.record !== undefined;
    if (
      (this.stateDirectory ?? settings.state_directory ?? this.#folder.path) !== this.#folder.path
    ) {
      this.#log.warning("a change of state_directory takes effect at the next start");
    }
  }

  async #start(path: string): Promise<void> {
    this.#folder = new StateFolder(path);
    this.#rows = new RunRows(this.#folder, this.recording, this.#log);
    this.#ticker = setInterval(() => this.#tick(), TICK_MILLISECONDS);
    await this.#turns.run(() => this.#takeFolder());
    if (this.#isSecond) this.#log.warning("another yaqherd runs this config, and keeps its alarms");
  }

  daemonsChanged(): void {
    this.#turns.run(async () => {
      this.#hasStarted = true;
      if (this.#isStopping || this.#isSecond) return;
      this.#catchUp();
      if (this.#config) {
        this.#worker ??= new AlarmWorker(this.#folder.path, this.herd.log, () => this.#catchUp());
        return this.#worker.configure(this.#config, this.herd.supervisor.daemons);
      }
      await this.#stopWorker();
      await this.#folder.delete("alarms");
    });
  }

  cacheChanged(daemon: Daemon, amendment?: Amendment): void {
    // That the daemons stop with yaqherd makes no rule unknown.
    if (!this.#isStopping) this.#worker?.cacheChanged(daemon, amendment);
  }

  statusOf({ name }: Daemon): Record<string, string | number | null> {
    return this.#worker ? statusKeys(name, this.list(), this.notifiers()) : {};
  }

  /** Gets the latest changes into the run before that ends. */
  async stopping(): Promise<void> {
    this.#isStopping = true;
    clearInterval(this.#ticker);
    if (this.#worker) await finishesWithin(this.#worker.act().then(() => this.#catchUp()), 1);
  }

  stop(): Promise<void> {
    return this.#turns.run(async () => {
      await this.#stopWorker();
      if (!this.#lock) return;
      await finishesWithin(this.#catchUp(), RECORD_SECONDS);
      await this.#lock.release().catch((error) => this.#log.error(errorMessage(error)));
    });
  }

  async #stopWorker(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    await worker?.stop();
  }

  /** Without the folder the alarms run all the same, but forget their state at a restart. */
  async #takeFolder(): Promise<void> {
    if (this.#lock || this.#isStopping) return;
    const folder = this.#folder;
    try {
      this.#lock = await FolderLock.take(folder.path);
      this.#isSecond = this.#lock === undefined;
    } catch (error) {
      const advice = "notes cannot be kept; set state_directory to a folder that can be written";
      if (this.#ticks === 0) this.#log.warning(`${errorMessage(error)}: ${advice}`);
    }
    if (!this.#lock) return;
    if (this.#lock.followsCrash) {
      const saved = await folder.read<SavedAlarms>("alarms").catch(() => undefined);
      this.#crash = { aliveAt: saved?.time };
    }
    const saved = await folder.load<{ metadata: Record<string, unknown> }>(
      "run-metadata",
      this.#log,
    );
    if (saved) this.recording.extraMetadata = saved.metadata;
    if (this.#hasStarted) this.daemonsChanged();
  }

  #tick(): void {
    const ticks = ++this.#ticks;
    if (this.#lock && this.#hasStarted) {
      answerRequests(this.#folder.path, (request) => this.#answer(request));
    }
    if (ticks % TICKS_PER_CATCH_UP === 0) this.#catchUp();
    if (ticks % TICKS_PER_INSPECTION !== 1) return;
    if (!this.#lock) this.#turns.run(() => this.#takeFolder());
    if (!this.#hasStarted) return;
    // With no worker it goes on, slowly, or a reload that adds one would tell old losses as new.
    if (!this.#worker && ticks % TICKS_PER_CATCH_UP !== 1) return;
    const facts = { ...factsOf(this.herd), recorder: this.recording.status(), crash: this.#crash };
    const findings = this.#inspector.inspect(facts, systemClock.monotonic());
    this.#worker?.tell(findings);
  }

  async #catchUp(): Promise<void> {
    if (!this.#lock || !this.#hasStarted) return;
    await this.#rows.catchUp().catch((error) =>
      this.#log.error(`cannot copy notes and alarms into the run: ${errorMessage(error)}`)
    );
  }

  async #act(action: AlarmAction): Promise<string> {
    if (!this.#worker) throw new UsageError("the config has no alarms and no notifiers");
    return await this.#worker.act(action);
  }

  async #answer(request: Request): Promise<string> {
    if (request.type === "acknowledge" || request.type === "mute") return this.#act(request);
    if (request.type === "save-alarms") return await this.#worker?.act() ?? "";
    if (request.type === "record-notes") {
      const isCopied = await finishesWithin(this.#rows.catchUp(), RECORD_SECONDS);
      const recorder = this.recording.status();
      if (!recorder) return "Recording is off; it will be in the next run too.";
      return isCopied && recorder.run
        ? `It is in run ${recorder.run.scan_id} too.`
        : "It will be in a run once the recorder can write.";
    }
    if (!this.recording.status()) {
      throw new UsageError("recording is off; turn it on with [supervisor.record]");
    }
    // A note that was written before belongs to the run that ends.
    await finishesWithin(this.#rows.catchUp(), RECORD_SECONDS);
    const { metadata } = request;
    await this.#folder.save("run-metadata", { metadata });
    const run = await this.recording.newRun(metadata);
    if (run) return `Run ${run.scan_id} has begun: ${run.uid}`;
    throw new Error("no daemon is being recorded; the next run will have this metadata");
  }
}
